//! Protocol configuration options (TS 24.008 10.5.6.3).

use std::net::IpAddr;

use ecallbox_stack::nas::{Pco, PcoId};
use ecallbox_types::Plmn;

/// An IPCP Configure-Request for both name servers (RFC 1877).
const IPCP_REQUEST: [u8; 16] = [1, 0, 0, 16, 129, 6, 0, 0, 0, 0, 131, 6, 0, 0, 0, 0];
/// A container for the network to skip.
const OPERATORS_OWN: PcoId = PcoId(0xff00);
/// The containers that the module asks for.
const CONTAINERS: [PcoId; 6] = [
    PcoId::DNS_IPV4,
    PcoId::DNS_IPV6,
    PcoId::P_CSCF_IPV4,
    PcoId::P_CSCF_IPV6,
    PcoId::ADDRESS_BY_NAS,
    PcoId::IPV4_MTU,
];

pub(super) fn options() -> Pco {
    let containers = CONTAINERS.map(|id| (id, Vec::new()));
    let others = [(PcoId::IPCP, IPCP_REQUEST.into()), (OPERATORS_OWN, Plmn::TEST.octets().into())];
    Pco(others.into_iter().chain(containers).collect())
}

pub(super) fn addresses(options: &Pco, ids: [PcoId; 2]) -> Vec<IpAddr> {
    let found = options.0.iter().filter(|(id, _)| ids.contains(id));
    let address = |octets: &[u8]| {
        let ipv4 = <[u8; 4]>::try_from(octets).map(IpAddr::from);
        ipv4.or_else(|_| <[u8; 16]>::try_from(octets).map(IpAddr::from)).ok()
    };
    found.filter_map(|(_, octets)| address(octets)).collect()
}
