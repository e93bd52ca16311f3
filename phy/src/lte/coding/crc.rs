//! Cyclic redundancy checks (TS 36.212 5.1.1).

use crc::{CRC_16_XMODEM, CRC_24_LTE_A, CRC_24_LTE_B, Table};

static A24: crc::Crc<u32, Table<16>> = crc::Crc::<u32, Table<16>>::new(&CRC_24_LTE_A);
static B24: crc::Crc<u32, Table<16>> = crc::Crc::<u32, Table<16>>::new(&CRC_24_LTE_B);
static C16: crc::Crc<u16> = crc::Crc::<u16>::new(&CRC_16_XMODEM);

/// A generator polynomial. The first parity bit is the highest of a result, and a message followed
/// by its parity gives 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Crc {
    /// gCRC24A, of transport blocks.
    A24,
    /// gCRC24B, of code blocks.
    B24,
    /// gCRC16, of the MIB and downlink control information.
    C16,
}

impl Crc {
    /// The parity of `bytes`, each with its highest bit first.
    pub fn of_bytes(self, bytes: &[u8]) -> u32 {
        match self {
            Self::A24 => A24.checksum(bytes),
            Self::B24 => B24.checksum(bytes),
            Self::C16 => C16.checksum(bytes).into(),
        }
    }

    /// The parity of a message of up to 128 bits that ends in the lowest bit of `message`. Its
    /// length does not matter, since leading zeros leave the parity as it is.
    pub(in crate::lte) fn of_word(self, message: u128) -> u32 {
        self.of_bytes(&message.to_be_bytes()[message.leading_zeros() as usize / 8..])
    }
}
