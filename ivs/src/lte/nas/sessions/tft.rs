//! Traffic flow templates: their checks (TS 24.301 6.4.2.4 and 6.4.3.4), and the uplink packets that
//! they match (TS 23.060 15.3.2).

use std::net::IpAddr;

use ecallbox_stack::ip::Flow;
use ecallbox_stack::nas::{Component, EsmCause, FilterDirection, PacketFilter, Tft};

pub(super) fn is_for_uplink(filter: &PacketFilter) -> bool {
    filter.direction != FilterDirection::Downlink
}

/// A bearer's filters after an operation on the `old` ones.
pub(super) fn apply(
    old: &[PacketFilter],
    operation: Tft,
    dedicated: bool,
) -> Result<Vec<PacketFilter>, EsmCause> {
    let without =
        |ids: Vec<u8>| old.iter().filter(move |filter| !ids.contains(&filter.id)).cloned();
    let filters: Vec<_> = match operation {
        Tft::Create(new) | Tft::Add(new) | Tft::Replace(new) if new.is_empty() => {
            return Err(EsmCause::SyntacticalErrorInTft);
        }
        Tft::Create(new) => new,
        Tft::Add(new) | Tft::Replace(new) => {
            without(new.iter().map(|filter| filter.id).collect()).chain(new).collect()
        }
        Tft::DeleteFilters(ids) => without(ids).collect(),
        Tft::Delete => Vec::new(),
        _ => old.into(),
    };
    let clashes = filters.iter().enumerate().any(|(index, filter)| {
        filters[..index].iter().any(|it| it.id == filter.id || it.precedence == filter.precedence)
    });
    // The module has not said that it takes a local address (TS 24.008 10.5.6.3).
    let mut components = filters.iter().flat_map(|filter| &filter.components);
    let local =
        components.any(|it| matches!(it, Component::LocalIpv4(..) | Component::LocalPrefix(..)));
    if dedicated && filters.is_empty() {
        Err(EsmCause::SemanticErrorInTft)
    } else if clashes || local {
        Err(EsmCause::SyntacticalErrorInPacketFilter)
    } else if dedicated && !filters.iter().any(is_for_uplink) {
        Err(EsmCause::SemanticErrorInPacketFilter)
    } else {
        Ok(filters)
    }
}

/// A component about anything but addresses, protocol and ports matches nothing.
pub(super) fn matches(filter: &PacketFilter, flow: &Flow) -> bool {
    let within =
        |port: Option<u16>, low, high| port.is_some_and(|port| (low..=high).contains(&port));
    let fits = |component: &Component| match (*component, flow.remote) {
        (Component::RemoteIpv4(address, mask), IpAddr::V4(remote)) => {
            remote & mask == address & mask
        }
        (Component::RemoteIpv6(address, mask), IpAddr::V6(remote)) => {
            remote & mask == address & mask
        }
        (Component::RemotePrefix(address, length), IpAddr::V6(remote)) => {
            (remote.to_bits() ^ address.to_bits()).leading_zeros() >= length.into()
        }
        (Component::Protocol(number), _) => flow.protocol == number,
        (Component::LocalPort(port), _) => flow.local_port == Some(port),
        (Component::LocalPorts(low, high), _) => within(flow.local_port, low, high),
        (Component::RemotePort(port), _) => flow.remote_port == Some(port),
        (Component::RemotePorts(low, high), _) => within(flow.remote_port, low, high),
        _ => false,
    };
    is_for_uplink(filter) && filter.components.iter().all(fits)
}
