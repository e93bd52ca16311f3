//! EPS session management (TS 24.301 clause 6): the PDNs and their bearers.

mod answers;
mod options;
mod requests;
mod tft;

use std::collections::VecDeque;

use ecallbox_stack::ip::Flow;
use ecallbox_stack::nas::{Apn, BearerId, PacketFilter, Pco, PcoId, PdnAddress, Pti};
use ecallbox_types::Direction;

use self::options::addresses;
use crate::lte::Pdn;

/// What the module wants of the network.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::lte) enum Wish {
    Connect(Option<Apn>),
    Emergency,
    Disconnect(BearerId),
}

/// What the IP host must know. A PDN is named by its default bearer.
#[derive(Debug, PartialEq, Eq)]
pub(in crate::lte) enum Change {
    Opened(BearerId, PdnAddress),
    Closed(BearerId),
}

struct Transaction {
    pti: Pti,
    wish: Wish,
    sent: u8,
    /// Whether its timer has run out, so that it is to be sent again.
    overdue: bool,
}

struct Connection {
    default: BearerId,
    /// Of the request that led to it.
    pti: Pti,
    apn: Apn,
    emergency: bool,
    address: PdnAddress,
    options: Pco,
}

struct Bearer {
    id: BearerId,
    pdn: BearerId,
    filters: Vec<PacketFilter>,
    /// Whether it is a dedicated bearer of QCI 1.
    voice: bool,
}

#[derive(Default)]
pub(in crate::lte) struct Sessions {
    connections: Vec<Connection>,
    bearers: Vec<Bearer>,
    wishes: VecDeque<Wish>,
    running: Option<Transaction>,
    last_pti: u8,
    /// RRC may release its radio bearer before its deactivation comes.
    last_dedicated: Option<BearerId>,
    /// The PDN whose deactivation is to get no answer.
    pub(in crate::lte) unanswered: Option<BearerId>,
    pub(in crate::lte) changes: VecDeque<Change>,
}

impl Sessions {
    pub(in crate::lte) fn pdns(&self) -> impl Iterator<Item = Pdn> {
        self.connections.iter().map(|pdn| Pdn {
            bearer: pdn.default,
            apn: pdn.apn.clone(),
            emergency: pdn.emergency,
            ipv4: pdn.address.ipv4,
            ipv6: None,
            dns: addresses(&pdn.options, [PcoId::DNS_IPV4, PcoId::DNS_IPV6]),
            p_cscf: addresses(&pdn.options, [PcoId::P_CSCF_IPV4, PcoId::P_CSCF_IPV6]),
            echo_replies: 0,
        })
    }

    pub(super) fn pdn_count(&self) -> usize {
        self.connections.len()
    }

    /// Each with its PDN.
    pub(in crate::lte) fn voice_bearers(&self) -> impl Iterator<Item = (BearerId, BearerId)> {
        self.bearers.iter().filter(|it| it.voice).map(|it| (it.id, it.pdn))
    }

    pub(super) fn bearers(&self) -> impl Iterator<Item = BearerId> {
        self.bearers.iter().map(|bearer| bearer.id)
    }

    /// The default one first.
    fn bearers_of(&self, pdn: BearerId) -> impl Iterator<Item = &Bearer> {
        self.bearers.iter().filter(move |bearer| bearer.pdn == pdn)
    }

    pub(in crate::lte) fn pdn_of(&self, id: BearerId) -> Option<BearerId> {
        self.bearers.iter().find(|bearer| bearer.id == id).map(|bearer| bearer.pdn)
    }

    /// The bearer for an uplink packet: that of the first filter to match, or else the one with none.
    pub(in crate::lte) fn route(&self, pdn: BearerId, packet: &[u8]) -> Option<BearerId> {
        let flow = Flow::of(Direction::Uplink, packet)?;
        let matched = self.bearers_of(pdn).flat_map(|bearer| {
            let filters = bearer.filters.iter().filter(|filter| tft::matches(filter, &flow));
            filters.map(|filter| (filter.precedence, bearer.id))
        });
        let open = || self.bearers_of(pdn).find(|it| !it.filters.iter().any(tft::is_for_uplink));
        matched.min().map(|(_, id)| id).or_else(|| Some(open()?.id))
    }

    pub(in crate::lte) fn emergency_pdn(&self) -> Option<BearerId> {
        self.connections.iter().find(|pdn| pdn.emergency).map(|pdn| pdn.default)
    }

    pub(super) fn has_emergency_pdn(&self) -> bool {
        self.emergency_pdn().is_some()
    }

    pub(in crate::lte) fn is_in_emergency(&self) -> bool {
        self.wants_emergency() || self.has_emergency_pdn()
    }

    /// Deactivates the other bearers locally, and with a default bearer all of its PDN.
    pub(super) fn keep_bearers(&mut self, keep: impl Fn(BearerId) -> bool) {
        self.bearers.retain(|bearer| keep(bearer.id) && keep(bearer.pdn));
        let closed = self.connections.extract_if(.., |pdn| !keep(pdn.default));
        self.changes.extend(closed.map(|pdn| Change::Closed(pdn.default)));
    }

    /// A PDN that some other network gave.
    pub(super) fn imagine_pdn(&mut self) {
        self.open(Connection {
            default: BearerId(*BearerId::ASSIGNED.start()),
            pti: Pti::NONE,
            apn: Apn::new("elsewhere").expect("one label"),
            emergency: false,
            address: PdnAddress { ipv4: None, interface_id: None },
            options: Pco::default(),
        });
    }

    fn open(&mut self, pdn: Connection) {
        self.last_dedicated.take_if(|id| *id == pdn.default);
        self.keep_bearers(|bearer| bearer != pdn.default);
        self.bearers.push(Bearer {
            id: pdn.default,
            pdn: pdn.default,
            filters: Vec::new(),
            voice: false,
        });
        self.changes.push_back(Change::Opened(pdn.default, pdn.address));
        self.connections.push(pdn);
    }
}
