//! The security algorithms that a device says it has.

use ecallbox_types::hex;
use serde::{Serialize, Serializer};
use serde_json::json;

use crate::ie::Value;

/// UE network capability (TS 24.301 9.9.3.34), or the UE security capability (9.9.3.36) that a
/// network makes of it. Both begin with a bit for each EEA and for each EIA.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Capability(Vec<u8>);

impl Capability {
    /// The element's value as it is sent; `None` for fewer than two octets.
    pub fn new(octets: &[u8]) -> Option<Self> {
        (octets.len() >= 2).then(|| Self(octets.into()))
    }

    /// The element's value.
    pub fn octets(&self) -> &[u8] {
        &self.0
    }

    /// Whether it has the ciphering algorithm of this number.
    pub(crate) fn has_eea(&self, number: u8) -> bool {
        has(self.0[0], number)
    }

    /// Whether it has the integrity algorithm of this number.
    pub(crate) fn has_eia(&self, number: u8) -> bool {
        has(self.0[1], number)
    }

    /// What SECURITY MODE COMMAND replays of this UE network capability and the MS network
    /// capability sent with it: 2 octets, 4 with any algorithm for UMTS, 5 with any for GPRS.
    pub(crate) fn replayed(&self, ms_network_capability: Option<&[u8]>) -> Self {
        let octet = |octets: &[u8], index: usize| octets.get(index).copied().unwrap_or(0);
        // The bit before UIA1 is about UCS2. GEA/1 stands apart from the rest (TS 24.008 10.5.5.12).
        let (uea, uia) = (octet(&self.0, 2), octet(&self.0, 3) & 0x7f);
        let gprs = ms_network_capability.unwrap_or_default();
        let gea = (octet(gprs, 0) & 0x80 | octet(gprs, 1) & 0x7e) >> 1;
        let length = match (uea | uia, gea) {
            (0, 0) => 2,
            (_, 0) => 4,
            _ => 5,
        };
        Self([self.0[0], self.0[1], uea, uia, gea][..length].into())
    }
}

fn has(bits: u8, number: u8) -> bool {
    number < 8 && bits << number & 0x80 != 0
}

impl Value for Capability {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        Self::new(octets)
    }

    fn to_octets(&self) -> Vec<u8> {
        self.0.clone()
    }
}

impl Serialize for Capability {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let [eea, eia] = [self.0[0], self.0[1]]
            .map(|bits| (0..8).filter(|number| has(bits, *number)).collect::<Vec<_>>());
        json!({"eea": eea, "eia": eia, "hex": hex::encode(&self.0)}).serialize(serializer)
    }
}
