//! The control elements that we act on (6.1.3).

use ecallbox_types::Direction;
use ecallbox_types::lte::Rnti;

// Table 6.2.1-1.
pub(super) const CONTENTION_RESOLUTION: u8 = 28;
pub(super) const TIMING_ADVANCE: u8 = 29;
// Table 6.2.1-2.
pub(super) const POWER_HEADROOM: u8 = 26;
pub(super) const C_RNTI: u8 = 27;
pub(super) const TRUNCATED_BSR: u8 = 28;
pub(super) const SHORT_BSR: u8 = 29;
pub(super) const LONG_BSR: u8 = 30;

/// The timing advance command that changes nothing (TS 36.213 4.2.3).
const NO_ADVANCE: i8 = 31;
/// The report of a headroom of 0 dB (TS 36.133 9.1.8.4).
const NO_HEADROOM: i8 = 23;

/// The upper ends of the levels in table 6.1.3.1-1. Level 63 has none.
const BUFFER_LEVELS: [u32; 63] = [
    0, 10, 12, 14, 17, 19, 22, 26, 31, 36, 42, 49, 57, 67, 78, 91, 107, 125, 146, 171, 200, 234,
    274, 321, 376, 440, 515, 603, 706, 826, 967, 1132, 1326, 1552, 1817, 2127, 2490, 2915, 3413,
    3995, 4677, 5476, 6411, 7505, 8787, 10287, 12043, 14099, 16507, 19325, 22624, 26487, 31009,
    36304, 42502, 49759, 58255, 68201, 79846, 93479, 109439, 128125, 150000,
];

/// How much waits in a logical channel group, as one of the 64 levels of a buffer status report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct BufferSize(u8);

impl BufferSize {
    /// The level that holds `bytes`.
    pub fn of(bytes: usize) -> Self {
        Self(BUFFER_LEVELS.partition_point(|&level| (level as usize) < bytes) as u8)
    }

    /// The most bytes that this level stands for; for the last, which is open, the fewest.
    pub(crate) fn bytes(self) -> usize {
        let level = BUFFER_LEVELS.get(usize::from(self.0));
        level.map_or(BUFFER_LEVELS[62] + 1, |&bytes| bytes) as usize
    }
}

/// A control element. The first two are the downlink's, the others the uplink's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Control {
    /// The first six octets of the CCCH message that won the contention.
    ContentionResolution([u8; 6]),
    /// Transmit earlier by this many steps of 16 Ts. Sent as the nearest of -31 to 32.
    TimingAdvance(i8),
    /// Who sends this, in a random access by a device that is already connected.
    CRnti(Rnti),
    /// What waits in the only group that has anything.
    ShortBsr {
        /// The logical channel group, 0 to 3.
        group: u8,
        /// What waits in it.
        size: BufferSize,
    },
    /// What waits in the most urgent group; others have data too.
    TruncatedBsr {
        /// The logical channel group, 0 to 3.
        group: u8,
        /// What waits in it.
        size: BufferSize,
    },
    /// What waits in each group.
    LongBsr([BufferSize; 4]),
    /// The power to spare in whole decibels, rounded down. Sent as the nearest of -23 to 40.
    PowerHeadroom(i8),
}

impl Control {
    /// The octets that it takes of a PDU, with its subheader.
    pub fn size(self) -> usize {
        1 + self.encode().1
    }

    /// Whether a PDU holds at most one of the two.
    pub(super) fn excludes(self, other: Self) -> bool {
        use Control::{LongBsr, ShortBsr, TruncatedBsr};
        let is_bsr =
            |control| matches!(control, ShortBsr { .. } | TruncatedBsr { .. } | LongBsr(_));
        is_bsr(self) && is_bsr(other) || self.encode().0 == other.encode().0
    }

    /// Its LCID, the length of its body, and the body as a number.
    pub(super) fn encode(self) -> (u8, usize, u64) {
        let six_bits = |value: i8, zero: i8| value.saturating_add(zero).clamp(0, 63) as u64;
        let grouped = |group: u8, size: BufferSize| u64::from(group << 6 | size.0);
        match self {
            Self::ContentionResolution(identity) => (CONTENTION_RESOLUTION, 6, number(&identity)),
            Self::TimingAdvance(steps) => (TIMING_ADVANCE, 1, six_bits(steps, NO_ADVANCE)),
            Self::CRnti(rnti) => (C_RNTI, 2, rnti.0.into()),
            Self::ShortBsr { group, size } => (SHORT_BSR, 1, grouped(group, size)),
            Self::TruncatedBsr { group, size } => (TRUNCATED_BSR, 1, grouped(group, size)),
            Self::LongBsr(sizes) => {
                (LONG_BSR, 3, sizes.iter().fold(0, |bits, size| bits << 6 | u64::from(size.0)))
            }
            Self::PowerHeadroom(db) => (POWER_HEADROOM, 1, six_bits(db, NO_HEADROOM)),
        }
    }

    /// `None` for the elements that we only skip.
    pub(super) fn decode(direction: Direction, lcid: u8, body: &[u8]) -> Option<Self> {
        use Direction::{Downlink, Uplink};
        let level = |shift: u8| BufferSize((number(body) >> shift) as u8 & 63);
        Some(match (direction, lcid, body) {
            (Downlink, CONTENTION_RESOLUTION, _) => {
                Self::ContentionResolution(body.try_into().ok()?)
            }
            // Above 63 it is for a secondary cell's timing advance group.
            (Downlink, TIMING_ADVANCE, &[command @ ..64]) => {
                Self::TimingAdvance(command as i8 - NO_ADVANCE)
            }
            (Uplink, C_RNTI, _) => Self::CRnti(Rnti(number(body) as u16)),
            (Uplink, SHORT_BSR, &[octet]) => Self::ShortBsr { group: octet >> 6, size: level(0) },
            (Uplink, TRUNCATED_BSR, &[octet]) => {
                Self::TruncatedBsr { group: octet >> 6, size: level(0) }
            }
            (Uplink, LONG_BSR, _) => Self::LongBsr([18, 12, 6, 0].map(level)),
            (Uplink, POWER_HEADROOM, &[octet]) => {
                Self::PowerHeadroom((octet & 63) as i8 - NO_HEADROOM)
            }
            _ => return None,
        })
    }
}

/// Up to eight octets as a big-endian number.
pub(super) fn number(octets: &[u8]) -> u64 {
    octets.iter().fold(0, |value, &octet| value << 8 | u64::from(octet))
}
