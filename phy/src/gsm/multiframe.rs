//! Which logical channel owns a burst (TS 45.002 7, tables 1, 3 and 6).

use ecallbox_types::Direction;
use ecallbox_types::gsm::{Channel, Link};

use super::slot::{Frame, Slot};

/// Bursts in a signalling block, and between one traffic block's start and the next one's.
pub(super) const BLOCK_BURSTS: usize = 4;

/// A downlink channel that every mobile may read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CommonChannel {
    /// System information.
    Bcch,
    /// Paging and access grants: block 0, 1 or 2 of the multiframe.
    Ccch(u8),
}

/// A burst's place among the four that it is coded with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Position {
    /// The frame of the first of the four.
    pub(super) first: Frame,
    pub(super) index: usize,
}

impl Position {
    /// The place of `frame` in a block that starts at `start` of every `period`, if it has one.
    fn in_block(frame: Frame, start: i64, period: i64, spacing: i64) -> Option<Self> {
        let since = (frame - start).rem_euclid(period);
        let index = (since / spacing) as usize;
        (since % spacing == 0 && index < BLOCK_BURSTS)
            .then_some(Self { first: frame - since, index })
    }
}

/// What timeslot 0 of the downlink carries for everyone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Common {
    FrequencyCorrection,
    Synchronisation,
    Block(CommonChannel, Position),
}

/// The common burst in a downlink slot. These lie the same whether or not timeslot 0 is combined
/// with SDCCH/4.
pub(super) fn common(slot: Slot) -> Option<Common> {
    const BLOCKS: [(CommonChannel, i64); 4] = [
        (CommonChannel::Bcch, 2),
        (CommonChannel::Ccch(0), 6),
        (CommonChannel::Ccch(1), 12),
        (CommonChannel::Ccch(2), 16),
    ];
    let frame = slot.frame();
    match frame.rem_euclid(51) {
        _ if slot.timeslot().get() != 0 => None,
        0 | 10 | 20 | 30 | 40 => Some(Common::FrequencyCorrection),
        1 | 11 | 21 | 31 | 41 => Some(Common::Synchronisation),
        _ => BLOCKS.into_iter().find_map(|(channel, start)| {
            Some(Common::Block(channel, Position::in_block(frame, start, 51, 1)?))
        }),
    }
}

/// Whether an uplink slot is the RACH's, when timeslot 0 is combined with SDCCH/4.
pub(super) fn is_rach(slot: Slot) -> bool {
    slot.timeslot().get() == 0 && matches!(slot.frame().rem_euclid(51), 4 | 5 | 14..=36 | 45 | 46)
}

/// Where each SDCCH/4 sub-channel starts on the downlink, in 51 frames.
const SDCCH4_STARTS: [i64; 4] = [22, 26, 32, 36];
/// Where each SACCH/C4 sub-channel starts on the downlink, in 102 frames.
const SACCH4_STARTS: [i64; 4] = [42, 46, 93, 97];
/// How many frames later both start on the uplink.
const SDCCH4_UPLINK_LAG: i64 = 15;

/// Whether a cell whose timeslot 0 is combined has this channel.
pub(super) fn exists(channel: Channel) -> bool {
    match channel {
        Channel::Sdcch4(sub) => usize::from(sub) < SDCCH4_STARTS.len(),
        Channel::TchF(timeslot) => timeslot.get() != 0,
    }
}

/// The link of `channel`, which [`exists`], that owns the channel's timeslot in `frame`.
pub(super) fn dedicated(
    channel: Channel,
    direction: Direction,
    frame: Frame,
) -> Option<(Link, Position)> {
    let (main, slow) = match channel {
        Channel::Sdcch4(sub) => {
            let lag = if direction == Direction::Uplink { SDCCH4_UPLINK_LAG } else { 0 };
            (
                Position::in_block(frame, SDCCH4_STARTS[usize::from(sub)] + lag, 51, 1),
                Position::in_block(frame, SACCH4_STARTS[usize::from(sub)] + lag, 102, 1),
            )
        }
        Channel::TchF(timeslot) => (
            traffic(frame),
            Position::in_block(frame, 12 + 13 * i64::from(timeslot.get()), 104, 26),
        ),
    };
    main.map(|at| (Link::Main, at)).or(slow.map(|at| (Link::Slow, at)))
}

/// Speech and packets alike come as three blocks in every 13 frames.
pub(super) fn traffic(frame: Frame) -> Option<Position> {
    [0, 4, 8].into_iter().find_map(|start| Position::in_block(frame, start, 13, 1))
}

/// Where the traffic block before the one that starts at `first` starts.
pub(super) fn previous_traffic_block(first: Frame) -> Frame {
    first - if first.rem_euclid(13) == 0 { 5 } else { 4 }
}
