//! The module as an IP host: it finds its IPv6 prefix, sends and answers pings, and queues the
//! IMS clients' packets.

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use ecallbox_stack::ip::device as packets;
use ecallbox_stack::nas::{BearerId, PdnAddress};

use super::Pdn;
use crate::Timer::RouterSolicitation;
use crate::device::Device;

/// RFC 4861 clause 10.
const SOLICITATIONS: u8 = 3;
const SOLICITATION_INTERVAL: Duration = Duration::from_secs(4);
/// The packets that may wait for a connection. Any more are dropped.
const MOST_WAITING: usize = 256;
/// In which an interface identifier of its own differs from the one that it is given.
const OWN_BITS: u64 = 0x5c3a_91e7_0b64_d28f;

/// One PDN, named by its default bearer.
struct Interface {
    pdn: BearerId,
    /// Tells it from an earlier PDN with the same bearer.
    serial: u32,
    address: PdnAddress,
    ipv6: Option<Ipv6Addr>,
    solicitations: u8,
    next_sequence: u16,
    echo_replies: u64,
}

#[derive(Default)]
pub(super) struct Host {
    interfaces: Vec<Interface>,
    /// Each with its PDN.
    pub(super) outgoing: VecDeque<(BearerId, Vec<u8>)>,
    /// What has come for the IMS clients.
    pub(super) incoming: VecDeque<(BearerId, Vec<u8>)>,
    last_serial: u32,
}

impl Host {
    pub(super) fn open(&mut self, device: &mut Device, pdn: BearerId, address: PdnAddress) {
        self.last_serial = self.last_serial.wrapping_add(1);
        self.interfaces.push(Interface {
            pdn,
            serial: self.last_serial,
            address,
            ipv6: None,
            solicitations: 0,
            next_sequence: 1,
            echo_replies: 0,
        });
        self.solicit(device);
    }

    pub(super) fn close(&mut self, pdn: BearerId) {
        self.interfaces.retain(|interface| interface.pdn != pdn);
        self.outgoing.retain(|(on, _)| *on != pdn);
    }

    /// Asks for a router on each interface that still lacks a prefix.
    pub(super) fn solicit(&mut self, device: &mut Device) {
        for interface in self.interfaces.iter_mut().filter(|it| it.is_soliciting()) {
            interface.solicitations += 1;
            let packet = interface.address.interface_id.map(packets::router_solicitation);
            self.outgoing.extend(packet.map(|packet| (interface.pdn, packet)));
        }
        if self.interfaces.iter().any(Interface::is_soliciting) {
            device.timers.start(RouterSolicitation, SOLICITATION_INTERVAL);
        }
    }

    /// `None` if the PDN has no address of that version.
    pub(super) fn ping(&mut self, pdn: BearerId, ipv6: bool, length: u16) -> Option<()> {
        let interface = self.interfaces.iter_mut().find(|interface| interface.pdn == pdn)?;
        let source: IpAddr =
            if ipv6 { interface.ipv6?.into() } else { interface.address.ipv4?.into() };
        let request = packets::echo_request(source, interface.next_sequence, length.into());
        interface.next_sequence = interface.next_sequence.wrapping_add(1);
        self.send(pdn, request);
        Some(())
    }

    pub(super) fn receive(&mut self, device: &mut Device, pdn: BearerId, packet: &[u8]) {
        let Some(interface) = self.interfaces.iter_mut().find(|it| it.pdn == pdn) else { return };
        if let Some(reply) = packets::answer_echo(packet) {
            self.send(pdn, reply);
        } else if packets::echo_reply(packet).is_some() {
            interface.echo_replies += 1;
        } else if let Some((prefix, id)) = (packets::advertised_prefix(packet))
            .filter(|_| is_from_the_link(packet))
            .zip(interface.address.interface_id)
        {
            let network = prefix.to_bits() >> 64 << 64;
            let own = if device.settings.habits.own_interface_id { OWN_BITS } else { 0 };
            interface.ipv6 = Some((network | u128::from(u64::from_be_bytes(id) ^ own)).into());
            if !self.interfaces.iter().any(Interface::is_soliciting) {
                device.timers.stop(&[RouterSolicitation]);
            }
        } else if self.incoming.len() < MOST_WAITING {
            self.incoming.push_back((pdn, packet.into()));
        }
    }

    pub(super) fn send(&mut self, pdn: BearerId, packet: Vec<u8>) {
        if self.outgoing.len() < MOST_WAITING {
            self.outgoing.push_back((pdn, packet));
        }
    }

    /// A PDN's serial number, and whether it has all the addresses that it will get.
    pub(super) fn progress(&self, pdn: BearerId) -> Option<(u32, bool)> {
        let interface = self.interfaces.iter().find(|interface| interface.pdn == pdn)?;
        Some((interface.serial, !interface.is_soliciting()))
    }

    /// Adds what it knows to what session management does.
    pub(super) fn describe(&self, pdn: Pdn) -> Pdn {
        match self.interfaces.iter().find(|interface| interface.pdn == pdn.bearer) {
            Some(&Interface { ipv6, echo_replies, .. }) => Pdn { ipv6, echo_replies, ..pdn },
            None => pdn,
        }
    }
}

/// Whether an IPv6 packet has a hop limit of 255 and a link-local source, as a router's
/// advertisement must (RFC 4861 6.1.2).
fn is_from_the_link(packet: &[u8]) -> bool {
    matches!(packet, [_, _, _, _, _, _, _, 255, 0xfe, 0x80..=0xbf, ..])
}

impl Interface {
    fn is_soliciting(&self) -> bool {
        self.address.interface_id.is_some()
            && self.ipv6.is_none()
            && self.solicitations < SOLICITATIONS
    }
}
