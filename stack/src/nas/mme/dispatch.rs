//! Whose a message is, and whether it is to be trusted (TS 24.301 4.4.4.3).

use std::collections::BTreeMap;

use ecallbox_types::Direction::Uplink;
use ecallbox_types::lte::STmsi;
use ecallbox_types::{AirTime, Tmsi};

use super::device::Device;
use super::newcomer::Newcomer;
use super::outbox::{Access, Context, Outbox, Radio, Received};
use super::{ConnectionId, DetachCause, Event, Indication, Order, Party, ReleaseCause};
use crate::ip::{EchoReply, PdnId};
use crate::nas::{
    BearerId, DecodeError, Emm, EpsIdentity, Message, MobileIdentity, Pdu, Protocol,
    SecurityContext, SecurityError,
};

/// Beyond so many, the oldest gives way.
pub(super) const MOST_NEWCOMERS: usize = 64;
pub(super) const MOST_UNAUTHENTICATED: usize = 16;

/// Everyone with whom the core deals. A connection is a newcomer's or a device's, never both.
#[derive(Debug, Default)]
pub(super) struct Clients {
    pub(super) newcomers: BTreeMap<ConnectionId, Newcomer>,
    /// Oldest first. One that has detached stays, so that its GUTI and its key are known.
    pub(super) devices: Vec<Device>,
}

/// The plain octets of a genuine message.
fn open(security: &mut SecurityContext, pdu: &Pdu) -> Result<Vec<u8>, SecurityError> {
    match pdu.peek(Uplink) {
        Ok(Some(Message::ServiceRequest(request))) if pdu.header.is_none() => {
            security.verify_service_request(request).map(|()| pdu.payload.into())
        }
        _ => security.verify(pdu),
    }
}

/// Whether a message is acted on although its MAC is missing or cannot be verified.
fn needs_no_proof(message: &Message) -> bool {
    use Emm::*;
    matches!(
        message,
        Message::ServiceRequest(_)
            | Message::Emm(
                AttachRequest { .. }
                    | IdentityResponse { .. }
                    | AuthenticationResponse { .. }
                    | AuthenticationFailure { .. }
                    | SecurityModeReject { .. }
                    | DetachRequest { .. }
                    | DetachAccept
                    | TauRequest { .. }
                    | ExtendedServiceRequest { .. }
            )
    )
}

/// Reads and reports a message. For one that cannot be read, it gives the answer, if any.
fn read(
    id: ConnectionId,
    (plain, verified): (Vec<u8>, bool),
    air: &[u8],
    out: &mut Outbox,
) -> Result<Received, Option<Box<Message>>> {
    match Message::decode(&plain, Uplink) {
        Ok(message) if verified || needs_no_proof(&message) => {
            let received = Received { message, plain, verified };
            out.report_message(Uplink, id, &received, air);
            Ok(received)
        }
        Ok(message) => {
            out.drop_message(
                id,
                air,
                format!("{} is not protected with a known key", message.name()),
            );
            Err(None)
        }
        Err(error) => {
            out.drop_message(id, air, error);
            // No ESM message goes unprotected.
            let emm = matches!(
                error,
                DecodeError::UnknownMessageType { protocol: Protocol::Emm, .. }
                    | DecodeError::InvalidMandatoryInformation { protocol: Protocol::Emm, .. }
            );
            Err(error.answer().filter(|_| verified || emm).map(Box::new))
        }
    }
}

impl Clients {
    pub(super) fn on_indication(
        &mut self,
        id: ConnectionId,
        indication: Indication,
        cx: &mut Context,
    ) {
        let device = self.devices.iter().position(|device| device.connection() == Some(id));
        match (indication, device) {
            (Indication::Initial { nas, tai, s_tmsi, emergency }, _) => {
                if let Some(device) = device {
                    self.devices[device].on_link_gone(false, cx);
                }
                self.newcomers.remove(&id);
                self.make_room(cx.out);
                let access = Access { id, tai, emergency, since: cx.out.now, radio: Radio::Absent };
                self.on_newcomers_message(Newcomer::new(access, s_tmsi, None), &nas, cx);
            }
            (Indication::Nas(air), Some(device)) => self.on_devices_message(id, device, &air, cx),
            (Indication::Nas(air), None) => match self.newcomers.remove(&id) {
                Some(newcomer) => self.on_newcomers_message(newcomer, &air, cx),
                None => cx.out.drop_message(id, &air, "its connection has been released"),
            },
            (indication, Some(device)) => self.devices[device].on_indication(indication, cx),
            (Indication::Released(_), None) => drop(self.newcomers.remove(&id)),
            (Indication::Packet(..), None) => {
                cx.out.drop_packet(Some(id), "a packet has no bearer")
            }
            (_, None) => {}
        }
    }

    fn make_room(&mut self, out: &mut Outbox) {
        let first_to_go =
            self.newcomers.iter().min_by_key(|(_, it)| (it.access.emergency, it.access.since));
        if let Some((&id, _)) = first_to_go.filter(|_| self.newcomers.len() >= MOST_NEWCOMERS) {
            self.newcomers.remove(&id);
            out.order(id, Order::Release(ReleaseCause::Normal));
        }
    }

    /// A message on a connection that is secure.
    fn on_devices_message(&mut self, id: ConnectionId, index: usize, air: &[u8], cx: &mut Context) {
        let device = &mut self.devices[index];
        let opened = Pdu::parse(air)
            .map_err(|error| error.to_string())
            .and_then(|pdu| open(&mut device.security, &pdu).map_err(|error| error.to_string()));
        let received = match opened.map(|plain| read(id, (plain, true), air, cx.out)) {
            Ok(Ok(received)) => received,
            Ok(Err(Some(answer))) => return device.send(*answer, cx.out),
            Ok(Err(None)) => return,
            Err(cause) => return cx.out.drop_message(id, air, cause),
        };
        if !matches!(received.message, Message::Emm(Emm::AttachRequest { .. })) {
            return device.on_message(received.message, cx);
        }
        let Some(access) = device.surrender_link(cx) else { return };
        let mut newcomer = Newcomer::new(access, None, Some(device.security.clone()));
        let known = self.named_by(&received.message, None).map(|index| &self.devices[index]);
        newcomer.on_message(received, known, cx);
        self.newcomers.insert(id, newcomer);
    }

    fn on_newcomers_message(&mut self, mut newcomer: Newcomer, air: &[u8], cx: &mut Context) {
        let id = newcomer.access.id;
        let stays = match Pdu::parse(air) {
            Ok(pdu) => self.examine(&mut newcomer, &pdu, air, cx),
            Err(error) => {
                cx.out.drop_message(id, air, error);
                true
            }
        };
        self.newcomers.extend(stays.then_some((id, newcomer)));
    }

    /// Whether the connection is still the newcomer's.
    fn examine(
        &mut self,
        newcomer: &mut Newcomer,
        pdu: &Pdu,
        air: &[u8],
        cx: &mut Context,
    ) -> bool {
        let id = newcomer.access.id;
        if let Some(plain) = newcomer.open_with_new_key(pdu) {
            let complete = read(id, (plain, true), air, cx.out).ok();
            return complete.is_none_or(|complete| !self.admit(newcomer, complete.message, cx));
        }
        let peeked = pdu.peek(Uplink);
        let named = match &peeked {
            Ok(Some(message)) => self.named_by(message, newcomer.s_tmsi),
            _ => self.holder_of(newcomer.s_tmsi),
        };
        let known = named.map(|index| &mut self.devices[index].security);
        let opened = match &mut newcomer.secured {
            Some(security) => {
                open(security, pdu).map(|plain| (plain, true)).map_err(|e| e.to_string())
            }
            None => match known.filter(|it| !it.is_spent()).and_then(|it| open(it, pdu).ok()) {
                Some(plain) => Ok((plain, true)),
                None if peeked == Ok(None) => Err("it is ciphered with an unknown key".into()),
                None => Ok((pdu.payload.into(), false)),
            },
        };
        match opened.map(|opened| read(id, opened, air, cx.out)) {
            Ok(Ok(received)) => {
                let proved = received.verified && newcomer.secured.is_none();
                if let Some(device) = named.map(|index| &mut self.devices[index])
                    && proved
                    && device.resumes_with(&received.message)
                {
                    device.resume(newcomer.access, newcomer.s_tmsi, received.message, cx);
                    return false;
                }
                newcomer.on_message(received, named.map(|index| &self.devices[index]), cx);
            }
            Ok(Err(Some(answer))) => newcomer.send(*answer, cx.out),
            Ok(Err(None)) => {}
            Err(cause) => cx.out.drop_message(id, air, cause),
        }
        true
    }

    fn admit(&mut self, newcomer: &mut Newcomer, complete: Message, cx: &mut Context) -> bool {
        let Some(admitted) = newcomer.admit(complete, cx) else { return false };
        let old = self.devices.iter().position(|device| device.party == admitted.party);
        if let (Some(old), Message::Emm(Emm::TauRequest { .. })) = (old, &admitted.request) {
            self.devices[old].rekey(newcomer.access, admitted, cx);
            return true;
        }
        let unauthenticated = |device: &Device| matches!(device.party, Party::Imei(_));
        let crowded = matches!(admitted.party, Party::Imei(_))
            && self.devices.iter().filter(|it| unauthenticated(it)).count() >= MOST_UNAUTHENTICATED;
        if let Some(old) = old {
            self.devices.remove(old).give_up(DetachCause::NewAttach, cx);
        } else if let Some(oldest) =
            self.devices.iter().position(unauthenticated).filter(|_| crowded)
        {
            self.devices.remove(oldest).give_up(DetachCause::Implicit, cx);
        }
        self.devices.push(Device::attach(newcomer.access, admitted, cx));
        true
    }

    /// The device that a message claims to be from, or else the one that RRC named.
    fn named_by(&self, message: &Message, s_tmsi: Option<STmsi>) -> Option<usize> {
        let (identity, additional) = match message {
            Message::Emm(Emm::AttachRequest { identity, additional_guti, .. }) => {
                (identity.clone(), *additional_guti)
            }
            Message::Emm(Emm::TauRequest { old_guti, additional_guti, .. }) => {
                (EpsIdentity::Guti(*old_guti), *additional_guti)
            }
            Message::Emm(Emm::DetachRequest { identity, .. }) => (identity.clone(), None),
            Message::Emm(Emm::ExtendedServiceRequest {
                m_tmsi: MobileIdentity::Tmsi(Tmsi(m_tmsi)),
                ..
            }) => return self.holder_of(Some(Device::s_tmsi(*m_tmsi))),
            _ => return self.holder_of(s_tmsi),
        };
        let names = [Some(identity), additional.map(EpsIdentity::Guti)];
        names.iter().flatten().find_map(|name| self.devices.iter().position(|it| it.goes_by(name)))
    }

    fn holder_of(&self, s_tmsi: Option<STmsi>) -> Option<usize> {
        self.devices
            .iter()
            .position(|device| device.gutis().any(|guti| Some(guti.s_tmsi) == s_tmsi))
    }

    /// Passes on what the gateway has to say.
    pub(super) fn empty_gateway(&mut self, cx: &mut Context) {
        while let Some((pdn, packet)) = cx.gateway.poll_downlink() {
            if let Some((device, bearer)) = self.owner_of(pdn) {
                device.deliver(bearer, packet, cx.out);
            }
        }
        while let Some(EchoReply { pdn, sequence, round_trip }) = cx.gateway.poll_echo_reply() {
            if let Some((device, _)) = self.owner_of(pdn) {
                let (party, round_trip_s) = (device.party.clone(), round_trip.as_secs_f64());
                cx.out.report(Event::PingAnswered { party, sequence, round_trip_s });
            }
        }
    }

    fn owner_of(&mut self, pdn: PdnId) -> Option<(&mut Device, BearerId)> {
        self.devices.iter_mut().find_map(|it| it.default_bearer_of(pdn).map(|bearer| (it, bearer)))
    }

    pub(super) fn on_time(&mut self, cx: &mut Context) {
        self.newcomers.retain(|id, newcomer| {
            let stays = newcomer.on_time(cx.out);
            if !stays {
                cx.out.order(*id, Order::Release(ReleaseCause::Normal));
            }
            stays
        });
        self.devices.iter_mut().for_each(|device| device.on_time(cx));
    }

    pub(super) fn deadline(&self) -> AirTime {
        let newcomers = self.newcomers.values().map(Newcomer::deadline);
        newcomers.chain(self.devices.iter().map(Device::deadline)).min().unwrap_or(AirTime::NEVER)
    }
}
