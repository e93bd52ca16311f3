//! The control loops of one device's link: code rate, timing advance and power.

use std::ops::RangeInclusive;

use ecallbox_phy::lte::mcs::Mcs;
use ecallbox_types::lte::Subframe;

use super::TIMING_STEP_US;

/// For a command to reach the device, take effect and show in what is measured.
const SETTLING: u64 = 24;
/// The TPC command that changes nothing (TS 36.213 tables 5.1.1.1-2 and 5.1.2.1-1).
pub(super) const POWER_SAME: u8 = 1;
/// The transport block's CRC.
const CRC_BITS: usize = 24;

/// A running mean that soon forgets.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Smoothed(Option<f32>);

impl Smoothed {
    pub(super) fn add(&mut self, value: f32) {
        self.0 = Some(self.0.map_or(value, |mean| mean + (value - mean) / 8.0));
    }

    pub(super) fn get(self) -> Option<f32> {
        self.0
    }
}

/// The share of the efficiency that the measurements promise which is really used. It settles where
/// one first transmission in ten fails. It has a floor, because losses that a safer scheme does not
/// cure, as in an outage, would otherwise leave the link crawling.
#[derive(Clone, Copy, Debug)]
pub(super) struct Margin(pub(super) f32);

impl Default for Margin {
    fn default() -> Self {
        Self(0.9)
    }
}

impl Margin {
    pub(super) fn learn(&mut self, decoded: bool) {
        self.0 = (self.0 * if decoded { 1.008 } else { 0.931 }).clamp(0.45, 1.0);
    }
}

/// Bits for each resource element when `bytes` go in `elements`.
pub(super) fn efficiency(bytes: usize, elements: usize) -> f32 {
    (8 * bytes + CRC_BITS) as f32 / elements as f32
}

/// A transport block's shape.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Format {
    pub(super) mcs: Mcs,
    pub(super) blocks: u8,
    pub(super) bytes: usize,
}

/// The fewest of `counts` blocks that hold `wanted` bytes, in the safest scheme that does; or else
/// the largest block that there is. `bytes` gives a choice's size if the link can carry it.
pub(super) fn choose_format<F: Fn(Mcs) -> Option<usize>>(
    wanted: usize,
    counts: impl Iterator<Item = u8>,
    bytes: impl Fn(u8) -> F,
) -> Option<Format> {
    let mut largest: Option<Format> = None;
    for blocks in counts {
        let bytes = bytes(blocks);
        for format in (0..=28)
            .filter_map(Mcs::new)
            .filter_map(|mcs| Some(Format { mcs, blocks, bytes: bytes(mcs)? }))
        {
            if format.bytes >= wanted {
                return Some(format);
            }
            largest = largest.filter(|largest| largest.bytes >= format.bytes).or(Some(format));
        }
    }
    largest
}

/// Keeps a channel's signal-to-noise ratio in a range.
#[derive(Clone, Debug)]
pub(super) struct PowerLoop {
    target_db: RangeInclusive<f32>,
    pub(super) snr_db: Smoothed,
    settled: Subframe,
}

impl PowerLoop {
    pub(super) fn new(target_db: RangeInclusive<f32>) -> Self {
        Self { target_db, snr_db: Smoothed::default(), settled: Subframe::default() }
    }

    /// The TPC command to send now.
    pub(super) fn command(&mut self, now: Subframe, has_headroom: bool) -> u8 {
        let (lowest, highest) = (*self.target_db.start(), *self.target_db.end());
        let (step, command) = match self.snr_db.get().filter(|_| now >= self.settled) {
            Some(snr) if snr > highest => (-1.0, 0),
            Some(snr) if snr < lowest - 3.0 && has_headroom => (3.0, 3),
            Some(snr) if snr < lowest && has_headroom => (1.0, 2),
            _ => return POWER_SAME,
        };
        self.settled = now + SETTLING;
        // The mean would otherwise lag behind the step.
        self.snr_db.0 = self.snr_db.0.map(|snr| snr + step);
        command
    }
}

/// Keeps a device's transmissions at the start of the subframe.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct TimingLoop {
    sum_us: f32,
    count: u8,
    settled: Subframe,
    /// The steps that the device is to be told.
    pub(super) command: Option<i8>,
}

impl TimingLoop {
    const MEASUREMENTS: u8 = 16;
    /// Well inside the cyclic prefix, and beyond what one block can resolve.
    const TOLERATED_STEPS: f32 = 1.5;
    /// So far off, as after a preamble that was timed badly, PUCCH goes unheard. The few
    /// measurements that PUSCH gives must then do.
    const URGENT_STEPS: f32 = 6.0;
    const URGENT_MEASUREMENTS: u8 = 2;

    pub(super) fn measure(&mut self, now: Subframe, delay_us: f32) {
        if now < self.settled || self.command.is_some() {
            return;
        }
        (self.sum_us, self.count) = (self.sum_us + delay_us, self.count + 1);
        let steps = self.sum_us / f32::from(self.count) / TIMING_STEP_US;
        let urgent = self.count >= Self::URGENT_MEASUREMENTS && steps.abs() > Self::URGENT_STEPS;
        if urgent || self.count == Self::MEASUREMENTS {
            *self = Self {
                command: (steps.abs() > Self::TOLERATED_STEPS).then_some(steps.round() as i8),
                ..Self::default()
            };
        }
    }

    /// The command is on its way, and may take all its retransmissions.
    pub(super) fn sent(&mut self, now: Subframe) {
        *self = Self { settled: now + 2 * SETTLING, ..Self::default() };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_format_is_as_narrow_and_then_as_safe_as_can_be() {
        let link = |blocks| move |mcs: Mcs| mcs.downlink_bytes(blocks).filter(|_| mcs.get() <= 5);
        let format =
            |mcs, blocks, bytes| Some(Format { mcs: Mcs::new(mcs).unwrap(), blocks, bytes });
        assert_eq!(choose_format(20, 1..=6, link), format(3, 3, 22));
        assert_eq!(choose_format(5000, 1..=6, link), format(5, 6, 63));
        assert_eq!(choose_format(20, 1..1, link), None);
    }

    #[test]
    fn power_settles_in_its_range() {
        for start in [3.0, 40.0] {
            let (mut power, mut snr) = (PowerLoop::new(18.0..=26.0), start);
            for now in (0..2000).map(Subframe) {
                power.snr_db.add(snr);
                snr += [-1.0, 0.0, 1.0, 3.0][usize::from(power.command(now, true))];
            }
            assert!((18.0..=26.0).contains(&snr), "{snr}");
        }
    }

    #[test]
    fn only_a_lasting_delay_is_corrected() {
        let mut timing = TimingLoop::default();
        (0..32)
            .for_each(|now| timing.measure(Subframe(now), if now % 2 == 0 { 2.0 } else { -2.0 }));
        assert_eq!(timing.command, None);
        (32..48).for_each(|now| timing.measure(Subframe(now), -1.6));
        assert_eq!(timing.command, Some(-3));
    }

    #[test]
    fn a_delay_that_hides_pucch_is_corrected_at_once() {
        let mut timing = TimingLoop::default();
        timing.measure(Subframe(0), 4.7);
        assert_eq!(timing.command, None);
        timing.measure(Subframe(8), 4.7);
        assert_eq!(timing.command, Some(9));
    }
}
