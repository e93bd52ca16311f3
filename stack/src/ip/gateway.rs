//! The gateway's state: its PDNs and its queues.

use std::collections::{BTreeMap, VecDeque};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::Range;
use std::time::Duration;

use ecallbox_types::AirTime;

use super::addresses::{HOSTS, gateway_for, is_gateway, link_local};
use super::icmp::{self, ALL_NODES, Echo};
use super::packet::{Datagram, Packet, Route};
use super::reassembly::Reassembly;
use super::service::{Action, serve};
use super::{Addresses, Dropped, OpenError};
use crate::nas::PdnType;

const MAX_DOWNLINK: usize = 1024;
const MAX_HOSTED: usize = 1024;
const MAX_PINGS: usize = 16;
const MAX_REPLIES: usize = 256;
const REFUSALS_A_SECOND: u32 = 50;

/// Names a PDN connection. No later one has the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PdnId(u64);

/// A device's answer to [`Gateway::ping`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct EchoReply {
    /// Where it came from.
    pub(crate) pdn: PdnId,
    /// As `ping` gave it.
    pub(crate) sequence: u16,
    /// The time since then.
    pub(crate) round_trip: Duration,
}

#[derive(Debug)]
struct Pdn {
    host: u8,
    addresses: Addresses,
    reassembly: Reassembly,
    /// The sequence numbers of echo requests, and when they were made.
    pings: VecDeque<(u16, AirTime)>,
    /// When the present second ends, and how many unreachable messages it has seen.
    refusals: (AirTime, u32),
}

impl Pdn {
    /// RFC 4443 2.4 (f).
    fn may_refuse(&mut self, now: AirTime) -> bool {
        if now >= self.refusals.0 {
            self.refusals = (now + Duration::from_secs(1), 0);
        }
        self.refusals.1 = self.refusals.1.saturating_add(1);
        self.refusals.1 <= REFUSALS_A_SECOND
    }
}

/// The gateway. It has no timer, and sends nothing unless it is called.
#[derive(Debug, Default)]
pub struct Gateway {
    pdns: BTreeMap<PdnId, Pdn>,
    opened: u64,
    last_host: u8,
    last_ping: u16,
    last_datagram: u32,
    downlink: VecDeque<(PdnId, Vec<u8>)>,
    hosted: VecDeque<(PdnId, Vec<u8>)>,
    replies: VecDeque<EchoReply>,
}

/// Adds `item`, and forgets the oldest if there are more than `limit`.
fn remember<T>(queue: &mut VecDeque<T>, item: T, limit: usize) {
    queue.push_back(item);
    queue.drain(..queue.len().saturating_sub(limit));
}

impl Gateway {
    /// Its IPv4 address, which is also the name server's.
    pub const IPV4: Ipv4Addr = Ipv4Addr::new(10, 45, 0, 1);
    /// Its IPv6 address, which is also the name server's.
    pub const IPV6: Ipv6Addr = Ipv6Addr::new(0xfd45, 0, 0, 0, 0, 0, 0, 1);
    /// Its address as a router on each PDN's link.
    pub(crate) const LINK_LOCAL: Ipv6Addr = Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 1);
    /// The longest packet that it sends. It takes longer ones.
    pub const MTU: u16 = 1500;
    /// The UDP and TCP ports that it leaves to the IMS, as it does ESP.
    pub(crate) const HOSTED_PORTS: Range<u16> = 5060..6000;

    /// A gateway with no PDN.
    pub fn new() -> Self {
        Self::default()
    }

    /// Opens a PDN. Addresses are given out in turn, so that a freed one rests for a while.
    pub fn open(&mut self, pdn_type: PdnType) -> Result<(PdnId, Addresses), OpenError> {
        let mut in_turn = HOSTS.filter(|&host| host > self.last_host).chain(HOSTS);
        let free = in_turn.find(|&host| self.pdns.values().all(|pdn| pdn.host != host));
        let host = free.ok_or(OpenError::Exhausted)?;
        let (id, addresses) = (PdnId(self.opened), Addresses::of(host, pdn_type)?);
        let (reassembly, pings, refusals) = Default::default();
        self.pdns.insert(id, Pdn { host, addresses, reassembly, pings, refusals });
        (self.opened, self.last_host) = (self.opened + 1, host);
        Ok((id, addresses))
    }

    /// Closes a PDN, if it is open, and drops the packets that wait for it.
    pub(crate) fn close(&mut self, pdn: PdnId) {
        self.pdns.remove(&pdn);
        self.downlink.retain(|&(to, _)| to != pdn);
    }

    /// Takes a packet from a device.
    pub fn uplink(&mut self, now: AirTime, id: PdnId, octets: &[u8]) -> Result<(), Dropped> {
        let pdn = self.pdns.get_mut(&id).ok_or(Dropped::Closed)?;
        let mut packet = Packet::parse(octets)?;
        if !pdn.addresses.include(packet.route.source) {
            return Err(Dropped::Spoofed(packet.route.source));
        }
        let whole;
        if let Some(fragment) = packet.fragment.filter(|_| is_gateway(packet.route.destination)) {
            let Some(datagram) = pdn.reassembly.add(now, &packet, fragment)? else {
                return Ok(());
            };
            whole = datagram.whole();
            packet = Packet::parse_joined(&whole)?;
        }
        match serve(pdn.addresses, &packet)? {
            Action::Answer(datagram) => self.send(id, &datagram),
            Action::Refuse(datagram) => {
                if pdn.may_refuse(now) {
                    self.send(id, &datagram);
                }
            }
            Action::NoteReply(sequence) => {
                let place = pdn.pings.iter().position(|&(sent, _)| sent == sequence);
                if let Some((_, sent)) = place.and_then(|place| pdn.pings.remove(place)) {
                    let reply = EchoReply { pdn: id, sequence, round_trip: now - sent };
                    remember(&mut self.replies, reply, MAX_REPLIES);
                }
            }
            Action::Host => remember(&mut self.hosted, (id, packet.octets.to_vec()), MAX_HOSTED),
            Action::Ignore => (),
        }
        Ok(())
    }

    fn send(&mut self, pdn: PdnId, datagram: &Datagram) {
        self.last_datagram = self.last_datagram.wrapping_add(1);
        let packets = datagram.packets(Self::MTU.into(), self.last_datagram);
        if self.downlink.len() + packets.len() <= MAX_DOWNLINK {
            self.downlink.extend(packets.into_iter().map(|packet| (pdn, packet)));
        }
    }

    /// The next packet for a device.
    pub fn poll_downlink(&mut self) -> Option<(PdnId, Vec<u8>)> {
        self.downlink.pop_front()
    }

    /// The next datagram for the IMS, whole.
    pub(crate) fn poll_hosted(&mut self) -> Option<(PdnId, Vec<u8>)> {
        self.hosted.pop_front()
    }

    /// Sends a router advertisement unasked, as is due once a PDN's bearer is up (TS 29.061
    /// 11.2.1.3.2). Nothing happens on a PDN with no IPv6.
    pub(crate) fn advertise(&mut self, pdn: PdnId) {
        if let Some(prefix) = self.pdns.get(&pdn).and_then(|pdn| pdn.addresses.prefix()) {
            self.send(pdn, &icmp::router_advertisement(ALL_NODES, prefix));
        }
    }

    /// Sends an echo request with `length` octets of data, and gives its sequence number unless
    /// the PDN is closed. With no IPv4 it goes to the device's link-local address, the only one
    /// that the network knows.
    pub fn ping(&mut self, now: AirTime, pdn: PdnId, length: usize) -> Option<u16> {
        let state = self.pdns.get_mut(&pdn)?;
        let given = state.addresses.pdn_address();
        let to =
            given.ipv4.map(IpAddr::from).or(given.interface_id.map(|id| link_local(id).into()))?;
        self.last_ping = self.last_ping.wrapping_add(1);
        remember(&mut state.pings, (self.last_ping, now), MAX_PINGS);
        self.send(pdn, &Echo::request(Route::new(gateway_for(to), to), self.last_ping, length));
        Some(self.last_ping)
    }

    /// The next answer to a [`ping`](Self::ping).
    pub(crate) fn poll_echo_reply(&mut self) -> Option<EchoReply> {
        self.replies.pop_front()
    }
}
