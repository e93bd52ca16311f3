//! Downlink control information for FDD and one carrier (TS 36.212 5.3.3.1).

mod allocation;
mod bits;
mod codec;
mod random_access;
#[cfg(test)]
mod tests;

pub use allocation::{Allocation, Blocks};
pub(crate) use bits::Bits;
pub use codec::Format;
use ecallbox_types::lte::Bandwidth;
pub use random_access::RandomAccessGrant;

use super::mcs::{CommonSize, Mcs, very_compact_bytes};

/// What a PDCCH says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dci {
    /// Format 0.
    Uplink(UplinkGrant),
    /// For one device: format 1 if the allocation is [`Allocation::Groups`], else format 1A.
    Downlink(Assignment),
    /// Format 1A for SI-, P- or RA-RNTI.
    Common {
        /// Localised or distributed.
        allocation: Allocation,
        /// The transport block's size.
        size: CommonSize,
        /// 0 to 3.
        redundancy_version: u8,
    },
    /// Format 1C, for SI-, P- or RA-RNTI. Its redundancy version is implied (TS 36.321 5.3.1).
    VeryCompact {
        /// Distributed, in steps of 2 blocks, or of 4 on a carrier of 50 or more.
        allocation: Allocation,
        /// The column of TS 36.213 table 7.1.7.2.3-1.
        mcs: Mcs,
    },
    /// Format 1A as an order to do random access.
    RandomAccessOrder {
        /// 1 to 63, or 0 to let the device choose.
        preamble: u8,
        /// The PRACH mask index, 0 to 15.
        mask: u8,
    },
}

/// A PUSCH four subframes later, without hopping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UplinkGrant {
    /// Its resource blocks.
    pub blocks: Blocks,
    /// Its modulation, size and redundancy version.
    pub mcs: Mcs,
    /// Toggles for each new transport block.
    pub new_data: bool,
    /// The TPC command, 0 to 3: -1, 0, 1 or 3 dB when accumulated.
    pub power_command: u8,
    /// The field that shifts the reference signal and the PHICH, 0 to 7.
    pub cyclic_shift: u8,
    /// Whether it carries a CQI report.
    pub cqi_request: bool,
}

/// A PDSCH for one device in the same subframe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Assignment {
    /// Its resource blocks.
    pub allocation: Allocation,
    /// Its modulation and size.
    pub mcs: Mcs,
    /// The HARQ process, 0 to 7.
    pub process: u8,
    /// Toggles for each new transport block.
    pub new_data: bool,
    /// 0 to 3.
    pub redundancy_version: u8,
    /// The TPC command for PUCCH, 0 to 3: -1, 0, 1 or 3 dB.
    pub power_command: u8,
}

/// Control information that no format can express.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DciError {
    /// The resource blocks.
    #[error("the resource blocks are none, lie outside the carrier or do not suit the format")]
    Allocation,
    /// Another field.
    #[error("a field of the grant is out of its range")]
    Field,
}

impl Dci {
    /// The size of the downlink transport block that it assigns. `None` if it assigns none, or if
    /// its MCS says that the size is the first transmission's.
    pub fn downlink_bytes(&self, bandwidth: Bandwidth) -> Option<usize> {
        match *self {
            Self::Downlink(Assignment { allocation, mcs, .. }) => {
                mcs.downlink_bytes(allocation.block_count(bandwidth))
            }
            Self::Common { size, .. } => Some(size.bytes()),
            Self::VeryCompact { mcs, .. } => Some(very_compact_bytes(mcs)),
            Self::Uplink(_) | Self::RandomAccessOrder { .. } => None,
        }
    }
}
