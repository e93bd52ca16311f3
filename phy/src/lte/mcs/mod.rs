//! Modulation and coding schemes, transport block sizes and channel quality (TS 36.213).

mod table;

use super::Modulation;

/// I_MCS, 0 to 31. The last three mean a retransmission, whose size is the first transmission's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mcs(u8);

impl Mcs {
    /// `None` above 31.
    pub const fn new(index: u8) -> Option<Self> {
        if index < 32 { Some(Self(index)) } else { None }
    }

    /// The number itself.
    pub const fn get(self) -> u8 {
        self.0
    }

    /// The modulation of a device's own PDSCH (table 7.1.7.1-1).
    pub fn downlink_modulation(self) -> Modulation {
        match self.0 {
            0..=9 | 29 => Modulation::Qpsk,
            10..=16 | 30 => Modulation::Qam16,
            _ => Modulation::Qam64,
        }
    }

    /// The bytes that a device's own PDSCH carries in so many resource blocks (table 7.1.7.1-1).
    pub fn downlink_bytes(self, blocks: u8) -> Option<usize> {
        let size_index = match self.0 {
            0..=9 => self.0,
            10..=16 => self.0 - 1,
            _ => self.0 - 2,
        };
        transport_block_bytes(size_index, blocks)
    }

    /// The modulation of a PUSCH (table 8.6.1-1) in a cell that does not enable 64QAM (8.6.1).
    /// `None` for a retransmission, which keeps the first transmission's.
    pub fn uplink_modulation(self) -> Option<Modulation> {
        match self.0 {
            0..=10 => Some(Modulation::Qpsk),
            11..=28 => Some(Modulation::Qam16),
            _ => None,
        }
    }

    /// The bytes that a PUSCH carries in so many resource blocks (table 8.6.1-1).
    pub fn uplink_bytes(self, blocks: u8) -> Option<usize> {
        let size_index = match self.0 {
            0..=10 => self.0,
            11..=20 => self.0 - 1,
            _ => self.0 - 2,
        };
        transport_block_bytes(size_index, blocks)
    }

    /// The redundancy version of a PUSCH (table 8.6.1-1).
    pub fn uplink_redundancy_version(self) -> u8 {
        self.0.saturating_sub(28)
    }
}

/// Table 7.1.7.2.1-1, in bytes. `None` unless I_TBS is at most 26 and there are 1 to 100 blocks.
fn transport_block_bytes(size_index: u8, blocks: u8) -> Option<usize> {
    let row = table::SIZES.get(usize::from(blocks).checked_sub(1)?)?;
    row.get(usize::from(size_index)).map(|&bits| bits as usize / 8)
}

/// The size of a transport block for SI-, P- or RA-RNTI, which is always sent in QPSK and does not
/// depend on the allocation (7.1.7.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CommonSize {
    pub(super) index: u8,
    /// Whether N_PRB^1A is 3 rather than 2.
    pub(super) third_column: bool,
}

impl CommonSize {
    pub(super) fn new(index: u8, third_column: bool) -> Option<Self> {
        transport_block_bytes(index, 2).map(|_| Self { index, third_column })
    }

    /// The smallest that holds so many bytes. `None` above 277.
    pub fn holding(bytes: usize) -> Option<Self> {
        let all = [false, true]
            .into_iter()
            .flat_map(|third_column| (0..).map_while(move |index| Self::new(index, third_column)));
        all.filter(|size| size.bytes() >= bytes).min_by_key(|size| size.bytes())
    }

    /// The size in bytes.
    pub fn bytes(self) -> usize {
        table::SIZES[1 + usize::from(self.third_column)][usize::from(self.index)] as usize / 8
    }
}

/// The bytes of a block that DCI format 1C assigns.
pub(super) fn very_compact_bytes(mcs: Mcs) -> usize {
    table::VERY_COMPACT_SIZES[usize::from(mcs.0)] as usize / 8
}

/// A channel quality indicator, 0 to 15.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cqi(u8);

impl Cqi {
    /// `None` above 15.
    pub const fn new(index: u8) -> Option<Self> {
        if index < 16 { Some(Self(index)) } else { None }
    }

    /// The number itself.
    pub const fn get(self) -> u8 {
        self.0
    }

    /// The information bits that a resource element can carry (table 7.2.3-1); 0 if out of range.
    pub fn efficiency(self) -> f32 {
        const RATES: [u16; 16] =
            [0, 78, 120, 193, 308, 449, 602, 378, 490, 616, 466, 567, 666, 772, 873, 948];
        let order = match self.0 {
            0..=6 => 2.0,
            7..=9 => 4.0,
            _ => 6.0,
        };
        order * f32::from(RATES[usize::from(self.0)]) / 1024.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_blocks_are_those_of_the_device_categories() {
        // TS 36.306 tables 4.1-1 and 4.1-2: categories 3 and 5.
        assert_eq!(Mcs(28).downlink_bytes(100), Some(75_376 / 8));
        assert_eq!(Mcs(23).uplink_bytes(100), Some(51_024 / 8));
        assert_eq!(Mcs(28).uplink_bytes(100), Some(75_376 / 8));
    }

    #[test]
    fn a_size_repeats_where_the_modulation_changes() {
        for index in 1..=28 {
            let (before, mcs) = (Mcs(index - 1), Mcs(index));
            assert_eq!(
                before.downlink_bytes(50) == mcs.downlink_bytes(50),
                before.downlink_modulation() != mcs.downlink_modulation()
            );
            assert_eq!(before.uplink_bytes(50) == mcs.uplink_bytes(50), [11, 21].contains(&index));
        }
    }

    #[test]
    fn retransmissions_and_impossible_allocations_have_no_size() {
        assert_eq!((Mcs(29).downlink_bytes(6), Mcs(29).uplink_bytes(6)), (None, None));
        assert_eq!((Mcs(0).downlink_bytes(0), Mcs(0).uplink_bytes(101)), (None, None));
        assert_eq!([28, 29, 31].map(|index| Mcs(index).uplink_redundancy_version()), [0, 1, 3]);
    }

    #[test]
    fn common_blocks_take_the_smallest_size() {
        let sizes = [0, 7, 23, 277, 278].map(|n| CommonSize::holding(n).map(CommonSize::bytes));
        assert_eq!(sizes, [Some(4), Some(7), Some(26), Some(277), None]);
    }

    #[test]
    fn efficiencies_are_the_standards() {
        for (index, efficiency) in [(0, 0.0), (1, 0.1523), (7, 1.4766), (10, 2.7305), (15, 5.5547)]
        {
            assert!((Cqi(index).efficiency() - efficiency).abs() < 1e-4);
        }
    }
}
