//! `--delay`: the bound of the `timed` network, or on the others a simulation's range of delays.

use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::Context;

use crate::options::duration;

/// Both readings are kept, since the network may be known only from the algorithm or its flaw.
#[derive(Clone, PartialEq)]
pub struct Delay {
    /// Here a bare number is seconds, as in every other time.
    pub range: RangeInclusive<Duration>,
    millis: Option<u32>,
}

impl Delay {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let time = |text| {
            duration(text).map_err(|_| "use milliseconds such as 10, or a range such as 1ms..5ms")
        };
        let (least, most) = text.split_once("..").unwrap_or((text, text));
        let range = time(least)?..=time(most)?;
        let is_whole = range.start() == range.end() && range.end().as_nanos() % 1_000_000 == 0;
        let millis = match text.parse::<f64>() {
            Ok(_) => text.parse().ok(),
            Err(_) => range.end().as_millis().try_into().ok().filter(|_| is_whole),
        };
        Ok(Self { range, millis })
    }

    /// The most milliseconds that a message takes on the `timed` network.
    pub fn bound(&self) -> anyhow::Result<u32> {
        self.millis.context(
            "here --delay is the bound of the timed network: use whole milliseconds, such as \
             --delay 10",
        )
    }
}
