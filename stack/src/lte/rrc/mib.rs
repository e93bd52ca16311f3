//! The master information block. It changes every 40 ms, so it is packed here, with no allocation.

use ecallbox_types::lte::Bandwidth;

use super::DecodeError;

/// N_g, the size of the PHICH (TS 36.211 6.9).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PhichResource {
    /// 1/6.
    OneSixth,
    /// 1/2.
    Half,
    /// 1.
    One,
    /// 2.
    Two,
}

/// What the BCH carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mib {
    /// Of the downlink.
    pub bandwidth: Bandwidth,
    /// Whether the PHICH takes three symbols rather than one.
    pub phich_extended: bool,
    /// The PHICH's size.
    pub phich_resource: PhichResource,
    /// The system frame number. Its two lowest bits are not sent, and read as 0.
    pub sfn: u16,
}

impl Mib {
    /// The standard's name for it.
    #[cfg(test)]
    pub(super) fn name(&self) -> &'static str {
        "MasterInformationBlock"
    }

    /// Its 24 bits. The last ten are 0: the cell serves no bandwidth-reduced device.
    pub fn encode(&self) -> [u8; 3] {
        let bandwidth = Bandwidth::ALL.partition_point(|other| *other < self.bandwidth) as u16;
        let bits = bandwidth << 13
            | u16::from(self.phich_extended) << 12
            | (self.phich_resource as u16) << 10
            | self.sfn & 0x3fc;
        let [first, second] = bits.to_be_bytes();
        [first, second, 0]
    }

    /// Reads the three octets of a BCH transport block.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        use PhichResource::*;
        let [first, second, _, ..] = *bytes else {
            return Err(DecodeError::Truncated("MasterInformationBlock"));
        };
        let bandwidth = Bandwidth::ALL.get(usize::from(first >> 5));
        Ok(Self {
            bandwidth: *bandwidth.ok_or(DecodeError::Invalid("dl-Bandwidth"))?,
            phich_extended: first & 0x10 != 0,
            phich_resource: [OneSixth, Half, One, Two][usize::from(first >> 2 & 3)],
            sfn: u16::from_be_bytes([first, second]) & 0x3fc,
        })
    }
}
