//! Traffic flow templates (TS 24.008 10.5.6.12).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ecallbox_types::Direction;
use serde::Serialize;

use crate::ie::{Bits, Format, Lv, Reader, V, Value, Writer, codes, record};
use crate::ip::Flow;

/// A traffic flow template, or a device's traffic flow aggregate. A parameter list is passed over.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Tft {
    /// The element is there only because it must be.
    Ignore,
    /// These become the bearer's filters. There are 15 at most, as in the other lists.
    Create(Vec<PacketFilter>),
    /// The bearer loses its filters.
    Delete,
    /// These join the bearer's filters.
    Add(Vec<PacketFilter>),
    /// These replace the filters that have their identifiers.
    Replace(Vec<PacketFilter>),
    /// The bearer loses the filters with these identifiers.
    DeleteFilters(Vec<u8>),
    /// The filters stay as they are.
    NoOperation,
}

impl Value for Tft {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        let (header, mut list) = octets.split_first()?;
        let count = usize::from(header & 0xf);
        let ids = list.get(..count).map(|ids| ids.iter().map(|id| id & 0xf).collect());
        let filter = |_| {
            let filter;
            (filter, list) = list.split_at_checked(3 + usize::from(*list.get(2)?))?;
            PacketFilter::from_octets(filter)
        };
        let filters = (0..count).map(filter).collect::<Option<_>>();
        match header >> 5 {
            0 => Some(Self::Ignore),
            1 => filters.map(Self::Create),
            2 => Some(Self::Delete),
            3 => filters.map(Self::Add),
            4 => filters.map(Self::Replace),
            5 => ids.map(Self::DeleteFilters),
            6 => Some(Self::NoOperation),
            _ => None,
        }
    }

    fn to_octets(&self) -> Vec<u8> {
        fn list(operation: u8, items: &[impl Value]) -> Vec<u8> {
            let items = &items[..items.len().min(15)];
            let header = operation << 5 | items.len() as u8;
            [header].into_iter().chain(items.iter().flat_map(Value::to_octets)).collect()
        }
        match self {
            Self::Ignore => vec![0],
            Self::Create(filters) => list(1, filters),
            Self::Delete => vec![2 << 5],
            Self::Add(filters) => list(3, filters),
            Self::Replace(filters) => list(4, filters),
            Self::DeleteFilters(ids) => list(5, ids),
            Self::NoOperation => vec![6 << 5],
        }
    }
}

codes! {
    /// The packets to which a filter applies.
    pub enum FilterDirection {
        BeforeRelease7 = 0,
        Downlink = 1,
        Uplink = 2,
        Both = 3,
    }
}

record! {
    /// A packet filter.
    pub struct PacketFilter {
        /// From 0 to 15, and its own in the template.
        id: u8 = Bits(1, 4, 1),
        /// The packets to which it applies.
        direction: FilterDirection = Bits(1, 6, 5),
        /// The lowest is tried first. No two filters of a PDN connection have the same.
        precedence: u8 = V(1),
        /// What a packet must all match.
        components: Vec<Component> = Lv,
    }
}

impl PacketFilter {
    /// Whether a packet that goes in `direction` meets it. Only the remote address, the protocol and
    /// the ports are looked at, so a filter with any other component meets none.
    pub(crate) fn matches(&self, direction: Direction, flow: &Flow) -> bool {
        let applies = match self.direction {
            FilterDirection::Both => true,
            FilterDirection::Uplink => direction == Direction::Uplink,
            _ => direction == Direction::Downlink,
        };
        let within =
            |port: Option<u16>, low, high| port.is_some_and(|it| (low..=high).contains(&it));
        let met = |component: &Component| match (*component, flow.remote) {
            (Component::RemoteIpv4(address, mask), IpAddr::V4(it)) => it & mask == address & mask,
            (Component::RemoteIpv6(address, mask), IpAddr::V6(it)) => it & mask == address & mask,
            (Component::RemotePrefix(address, length), IpAddr::V6(it)) => {
                (it.to_bits() ^ address.to_bits()).leading_zeros() >= length.into()
            }
            (Component::Protocol(number), _) => flow.protocol == number,
            (Component::LocalPort(port), _) => flow.local_port == Some(port),
            (Component::LocalPorts(low, high), _) => within(flow.local_port, low, high),
            (Component::RemotePort(port), _) => flow.remote_port == Some(port),
            (Component::RemotePorts(low, high), _) => within(flow.remote_port, low, high),
            _ => false,
        };
        applies && self.components.iter().all(met)
    }
}

impl Value for Ipv4Addr {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        <[u8; 4]>::from_octets(octets).map(Self::from)
    }

    fn to_octets(&self) -> Vec<u8> {
        self.octets().into()
    }
}

impl Value for Ipv6Addr {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        <[u8; 16]>::from_octets(octets).map(Self::from)
    }

    fn to_octets(&self) -> Vec<u8> {
        self.octets().into()
    }
}

/// Each row gives a component's type identifier, and its fields with their octets.
macro_rules! components {
    ($($(#[$meta:meta])* $code:literal $variant:ident($($field:ident: $type:ty = $size:literal),+))+) => {
        /// A part of a packet filter. Local is the device's end, and remote the other.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
        #[serde(rename_all = "snake_case")]
        #[non_exhaustive]
        pub enum Component {
            $($(#[$meta])* $variant($($type),+),)+
        }

        impl Value for Vec<Component> {
            fn from_octets(octets: &[u8]) -> Option<Self> {
                let reader = &mut Reader::new(octets);
                let mut components = Vec::new();
                while let Some::<u8>(code) = V(1).read(reader) {
                    components.push(match code {
                        $($code => Component::$variant($(V($size).read(reader)?),+),)+
                        _ => return None,
                    });
                }
                Some(components)
            }

            fn to_octets(&self) -> Vec<u8> {
                let mut writer = Writer::default();
                for component in self {
                    match component {$(
                        Component::$variant($($field),+) => {
                            writer.bytes.push($code);
                            $(V($size).write($field, &mut writer);)+
                        }
                    )+}
                }
                writer.bytes
            }
        }
    };
}

components! {
    /// An address and its mask.
    0x10 RemoteIpv4(address: Ipv4Addr = 4, mask: Ipv4Addr = 4)
    /// An address and its mask.
    0x11 LocalIpv4(address: Ipv4Addr = 4, mask: Ipv4Addr = 4)
    /// An address and its mask.
    0x20 RemoteIpv6(address: Ipv6Addr = 16, mask: Ipv6Addr = 16)
    /// An address and the length of its prefix.
    0x21 RemotePrefix(address: Ipv6Addr = 16, length: u8 = 1)
    /// An address and the length of its prefix.
    0x23 LocalPrefix(address: Ipv6Addr = 16, length: u8 = 1)
    /// IPv4's protocol, or IPv6's last next header.
    0x30 Protocol(number: u8 = 1)
    /// One port.
    0x40 LocalPort(port: u16 = 2)
    /// The lowest and the highest port.
    0x41 LocalPorts(low: u16 = 2, high: u16 = 2)
    /// One port.
    0x50 RemotePort(port: u16 = 2)
    /// The lowest and the highest port.
    0x51 RemotePorts(low: u16 = 2, high: u16 = 2)
    /// IPsec's security parameter index.
    0x60 Spi(index: u32 = 4)
    /// The type of service or traffic class, and its mask.
    0x70 TrafficClass(class: u8 = 1, mask: u8 = 1)
    /// IPv6's flow label, in the low 20 bits.
    0x80 FlowLabel(label: [u8; 3] = 3)
}
