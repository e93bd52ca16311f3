//! What names a bearer, a procedure and a packet data network (TS 24.301 9.3.2, 9.4, 9.9.4).

use std::fmt;
use std::net::Ipv4Addr;
use std::ops::RangeInclusive;

use serde::Serialize;

use crate::ie::{Bits, Format, Lv, Reader, V, Value, Writer, as_hex, codes, wrappers};

/// EPS bearer identity (TS 24.007 11.2.3.1.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct BearerId(pub u8);

impl BearerId {
    /// The message is about no bearer.
    pub const NONE: Self = Self(0);
    /// The values that name a bearer.
    pub const ASSIGNED: RangeInclusive<u8> = 5..=15;
}

impl fmt::Display for BearerId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Procedure transaction identity (TS 24.007 11.2.3.1a).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Pti(pub u8);

impl Pti {
    /// The message belongs to no procedure that the device began.
    pub const NONE: Self = Self(0);
    /// Nobody may use it.
    pub const RESERVED: Self = Self(255);

    /// Whether it names a procedure.
    pub fn is_assigned(self) -> bool {
        self != Self::NONE && self != Self::RESERVED
    }
}

wrappers!(BearerId);

/// Access point name (TS 24.008 10.5.6.1), in the case in which it was written.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Apn(String);

impl Apn {
    /// `None` unless it is labels of printable ASCII with dots between, 99 characters at most.
    pub fn new(text: &str) -> Option<Self> {
        let printable = text.bytes().all(|c| matches!(c, b' '..=b'~'));
        let labelled = text.split('.').all(|label| !label.is_empty());
        (printable && labelled && text.len() < 100).then(|| Self(text.into()))
    }

    /// All of it.
    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }

    /// What precedes the operator's `.mnc001.mcc001.gprs`, if that is there (TS 23.003 9.1).
    pub(crate) fn network_identifier(&self) -> &str {
        match self.0.rsplitn(4, '.').collect::<Vec<_>>()[..] {
            [last, _, _, network] if last.eq_ignore_ascii_case("gprs") => network,
            _ => &self.0,
        }
    }

    /// Whether its network identifier is `name`, in any case.
    pub fn is(&self, name: &str) -> bool {
        self.network_identifier().eq_ignore_ascii_case(name)
    }
}

impl fmt::Display for Apn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Value for Apn {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        let reader = &mut Reader::new(octets);
        let labels = std::iter::from_fn(|| (!reader.rest().is_empty()).then(|| Lv.read(reader)));
        let text = labels.collect::<Option<Vec<Vec<u8>>>>()?.join(&b'.');
        // Some devices end the name with the empty label of the DNS root.
        Self::new(str::from_utf8(&text).ok()?.trim_end_matches('.'))
    }

    fn to_octets(&self) -> Vec<u8> {
        let mut writer = Writer::default();
        self.0.split('.').for_each(|label| Lv.write(&label.as_bytes().to_vec(), &mut writer));
        writer.bytes
    }
}

codes! {
    /// PDN type (9.9.4.10).
    pub enum PdnType {
        Ipv4 = 1,
        Ipv6 = 2,
        Ipv4v6 = 3,
        NonIp = 5,
    }
}

/// PDN address (9.9.4.9). With neither part, the PDN carries no IP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct PdnAddress {
    /// The device's address.
    pub ipv4: Option<Ipv4Addr>,
    /// The low half of its IPv6 link-local address. A router advertisement gives the prefix.
    #[serde(serialize_with = "as_hex")]
    pub interface_id: Option<[u8; 8]>,
}

impl Value for PdnAddress {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        let reader = &mut Reader::new(octets);
        let (interface_id, ipv4): (_, Option<u32>) = match Bits(1, 3, 1).read(reader)? {
            PdnType::Ipv4 => (None, Some(V(4).read(reader)?)),
            PdnType::Ipv6 => (Some(V(8).read(reader)?), None),
            PdnType::Ipv4v6 => (Some(V(8).read(reader)?), Some(V(4).read(reader)?)),
            PdnType::NonIp => (None, None),
            PdnType::Other(_) => return None,
        };
        Some(Self { ipv4: ipv4.map(Ipv4Addr::from), interface_id })
    }

    fn to_octets(&self) -> Vec<u8> {
        let (pdn_type, address) = match (self.interface_id, self.ipv4.map(|ipv4| ipv4.octets())) {
            (None, Some(ipv4)) => (PdnType::Ipv4, ipv4.into()),
            (Some(id), None) => (PdnType::Ipv6, id.into()),
            (Some(id), Some(ipv4)) => (PdnType::Ipv4v6, [&id[..], &ipv4].concat()),
            (None, None) => (PdnType::NonIp, vec![0; 4]),
        };
        [pdn_type.to_octets(), address].concat()
    }
}
