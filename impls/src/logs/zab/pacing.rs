//! Taking a long run of transactions a batch at a time, so that a peer answers pings in between.
//!
//! After a restart or a catch-up, one commit covers all that the history holds. The core calls
//! [`to_deliver_now`], and delivers again when [`DELIVER`] fires.

use std::time::Duration;

use synod_models::Timer;

use super::peer::Transaction;
use super::{Ctx, Zab};
use crate::common::batch;

pub(super) const DELIVER: Timer = Timer::short("deliver");
const BREATHER: Duration = Duration::from_millis(1);

/// As many of the transactions as one message carries, or one handler delivers.
pub(super) fn first_batch(zab: &Zab, transactions: &[Transaction]) -> Vec<Transaction> {
    let Some(most) = zab.batch else { return transactions.to_vec() };
    batch::first(transactions.iter().cloned(), most, |transaction| transaction.value.as_str().len())
}

pub(super) fn to_deliver_now(zab: &Zab, due: &[Transaction], ctx: &mut Ctx) -> Vec<Transaction> {
    let batch = first_batch(zab, due);
    if batch.len() < due.len() {
        ctx.mark("delivery-paced");
        ctx.set_timer(DELIVER, BREATHER);
    }
    batch
}
