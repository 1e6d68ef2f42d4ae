//! Chance, roles, disks and time, in everything that carries a run.

mod exports;
mod foreign;
mod hunts;
mod measures;
mod moves;
mod scenarios;
mod toys;
mod traces;
