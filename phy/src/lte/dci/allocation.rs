//! Which resource blocks a grant names (TS 36.213 7.1.6 and 8.1).

use ecallbox_types::lte::Bandwidth;

/// Consecutive resource blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Blocks {
    /// The lowest.
    pub start: u8,
    /// How many.
    pub count: u8,
}

impl Blocks {
    pub(in crate::lte) fn fit(self, total: u8) -> bool {
        self.count > 0 && self.start.checked_add(self.count).is_some_and(|end| end <= total)
    }

    /// The resource indication value among `total` blocks (7.1.6.3).
    pub(super) fn indication(self, total: u8) -> Option<u32> {
        let [start, count, n] = [self.start, self.count, total].map(u32::from);
        self.fit(total).then(|| {
            if count - 1 <= n / 2 {
                n * (count - 1) + start
            } else {
                n * (n - count + 1) + (n - 1 - start)
            }
        })
    }

    pub(super) fn from_indication(value: u32, total: u8) -> Option<Self> {
        let n = u32::from(total);
        let (row, column) = (value / n, value % n);
        (value < n * (n + 1) / 2).then(|| {
            let (start, count) =
                if row + column < n { (column, row + 1) } else { (n - 1 - column, n + 1 - row) };
            Self { start: start as u8, count: count as u8 }
        })
    }
}

/// The bits of a resource indication value among `total` blocks.
pub(super) fn indication_bits(total: u8) -> u8 {
    let total = u32::from(total);
    (total * (total + 1) / 2).next_power_of_two().ilog2() as u8
}

/// The resource blocks of a PDSCH.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Allocation {
    /// Type 2, localised: these physical blocks.
    Localised(Blocks),
    /// Type 2, distributed: virtual blocks that are spread over the carrier and hop between slots.
    Distributed {
        /// The virtual blocks.
        blocks: Blocks,
        /// Whether the second gap applies, which only 50 blocks or more have.
        second_gap: bool,
    },
    /// Type 0: bit `n` stands for the `n`th resource block group from the bottom.
    Groups(u32),
}

/// The blocks in a resource block group (table 7.1.6.1-1). The top group may have fewer.
fn group_size(bandwidth: Bandwidth) -> u8 {
    match bandwidth.resource_blocks() {
        ..=10 => 1,
        11..=26 => 2,
        27..=63 => 3,
        _ => 4,
    }
}

pub(super) fn group_count(bandwidth: Bandwidth) -> u8 {
    bandwidth.resource_blocks().div_ceil(group_size(bandwidth))
}

fn ones(count: u8) -> u128 {
    (1 << count) - 1
}

impl Allocation {
    /// The physical blocks in each slot, bit `n` for block `n`. `None` if there are none or they do
    /// not fit the carrier.
    pub(in crate::lte) fn physical(self, bandwidth: Bandwidth) -> Option<[u128; 2]> {
        let total = bandwidth.resource_blocks();
        match self {
            Self::Localised(blocks) => {
                blocks.fit(total).then(|| [ones(blocks.count) << blocks.start; 2])
            }
            Self::Distributed { blocks, second_gap } => {
                let spread = Spread::new(bandwidth, second_gap)?;
                blocks.fit(spread.blocks).then(|| {
                    let numbers = blocks.start..blocks.start + blocks.count;
                    [0, 1].map(|slot| numbers.clone().map(|n| 1 << spread.physical(n, slot)).sum())
                })
            }
            Self::Groups(groups) => {
                let (size, count) = (group_size(bandwidth), group_count(bandwidth));
                (groups != 0 && groups >> count == 0).then(|| {
                    let chosen = (0..count).filter(|group| groups >> group & 1 == 1);
                    [chosen.map(|group| ones(size) << (group * size)).sum::<u128>() & ones(total);
                        2]
                })
            }
        }
    }

    /// N_PRB, on which the transport block's size depends; 0 if the blocks do not fit the carrier.
    pub(super) fn block_count(self, bandwidth: Bandwidth) -> u8 {
        self.physical(bandwidth).map_or(0, |slots| slots[0].count_ones() as u8)
    }
}

/// How distributed virtual blocks lie on physical ones (TS 36.211 6.2.3.2).
pub(super) struct Spread {
    /// N_VRB.
    pub(super) blocks: u8,
    gap: u8,
    /// How many are interleaved together.
    unit: u8,
    rows: u8,
}

impl Spread {
    pub(super) fn new(bandwidth: Bandwidth, second_gap: bool) -> Option<Self> {
        let total = bandwidth.resource_blocks();
        // Table 6.2.3.2-1, for the six bandwidths.
        let gap = match (total, second_gap) {
            (6, false) => 3,
            (15, false) => 8,
            (25, false) => 12,
            (50, false) => 27,
            (75, false) => 32,
            (100, false) => 48,
            (50, true) => 9,
            (75 | 100, true) => 16,
            _ => return None,
        };
        let unit = 2 * if second_gap { gap } else { gap.min(total - gap) };
        let blocks = if second_gap { total / unit * unit } else { unit };
        let size = group_size(bandwidth);
        Some(Self { blocks, gap, unit, rows: unit.div_ceil(4 * size) * size })
    }

    fn physical(&self, number: u8, slot: u8) -> u8 {
        let Self { gap, unit, rows, .. } = *self;
        let (nulls, within) = (4 * rows - unit, number % unit);
        let first_slot = if within >= unit - nulls {
            let place = 2 * rows * (within % 2) + within / 2 - rows;
            if within % 2 == 1 { place } else { place + nulls / 2 }
        } else {
            let place = rows * (within % 4) + within / 4;
            if within % 4 >= 2 { place - nulls / 2 } else { place }
        };
        let place = (first_slot + slot * unit / 2) % unit + (number - within);
        if place < unit / 2 { place } else { place + gap - unit / 2 }
    }
}
