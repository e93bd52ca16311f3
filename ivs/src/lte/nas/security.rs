//! Protection of messages, authentication, security mode and identification (TS 24.301 4.4 and
//! 5.4.2 to 5.4.4).

use ecallbox_stack::nas::{
    Emm, EmmCause, IdentityType, KeySetId, Message, MobileIdentity, Pdu, Protection,
    SecurityContext, hash_mme,
};
use ecallbox_stack::security::eps::{Eea, Eia, Kasme};
use ecallbox_stack::security::{AkaFailure, Autn, Auts, Rand};
use ecallbox_types::{Direction, Secret};
use rand::RngExt;

use super::{AWAITING, Nas, Output, State, start};
use crate::Fault;
use crate::Timer::{T3410, T3416, T3417, T3417Ext, T3418, T3420, T3421, T3430};
use crate::device::Device;
use crate::lte::rrc::Root;

/// Challenges in a row that may fail before the network counts as false (5.4.2.7).
const MAX_FAILURES: u8 = 3;
/// Where AUTN has the AMF's first bit (TS 33.401 6.1.1).
const SEPARATION_BIT: (usize, u8) = (6, 0x80);

#[derive(Default)]
pub(super) struct Authentication {
    /// The key of the last challenge, until a security mode command takes it into use.
    pub(super) partial: Option<(KeySetId, Kasme)>,
    /// The last challenge and its answer. The card would refuse the same AUTN twice (5.4.2.3).
    answered: Option<(Rand, Vec<u8>)>,
    failures: u8,
    /// The last attach or update request, in plain.
    pub(super) request: Vec<u8>,
}

impl Authentication {
    /// The network will not repeat its challenge now.
    pub(super) fn settle(&mut self, device: &mut Device) {
        (self.answered, self.failures) = (None, 0);
        device.timers.stop(&[T3416, T3418, T3420]);
    }
}

/// Whether a message may come before the network can protect it (4.4.4.2).
fn may_be_plain(message: &Emm) -> bool {
    match message {
        Emm::IdentityRequest { identity_type } => *identity_type == IdentityType::Imsi,
        Emm::AuthenticationRequest { .. } | Emm::AuthenticationReject | Emm::DetachAccept => true,
        Emm::AttachReject { cause, .. }
        | Emm::TauReject { cause, .. }
        | Emm::ServiceReject { cause, .. } => *cause != EmmCause::NotAuthorizedForCsg,
        _ => false,
    }
}

impl Nas {
    pub(in crate::lte) fn is_unauthenticated(&self) -> bool {
        self.stored.context.as_ref().is_some_and(|context| context.algorithms().1 == Eia::Null)
    }

    /// Ciphering begins when the network has shown that it has the key (4.4.2.3).
    pub(super) fn protection(&self) -> Protection {
        match self.link.is_some_and(|link| link.secure) {
            true => Protection::IntegrityAndCiphering,
            false => Protection::Integrity,
        }
    }

    pub(super) fn protect(&mut self, protection: Protection, plain: Vec<u8>) -> Vec<u8> {
        match &mut self.stored.context {
            Some(context) => self.faults.nas_octets(&plain, context.protect(protection, &plain)),
            None => plain,
        }
    }

    pub(super) fn send(&mut self, message: impl Into<Message>) {
        self.send_with(self.protection(), message.into());
    }

    fn send_with(&mut self, protection: Protection, message: Message) {
        if let Some(message) = self.faults.nas_message(message) {
            let octets = self.protect(protection, message.encode());
            self.outputs.push_back(Output::Send(octets));
        }
    }

    /// The plain octets of a request that begins a procedure.
    pub(super) fn encode_request(&self, device: &Device, request: Emm) -> Vec<u8> {
        let imsi = device.usim.as_ref().map(|usim| &usim.imsi);
        Message::from(self.faults.nas_request(request, imsi)).encode()
    }

    /// Gives RRC the key that goes with the last message protected.
    pub(super) fn offer_key(&mut self) {
        let (context, unauthenticated) = (self.stored.context.as_ref(), self.is_unauthenticated());
        let root = context.map(|context| Root { key: context.kenb(), unauthenticated });
        self.outputs.push_back(Output::Key(root));
    }

    /// The plain octets of a message that is to be acted on, and whether it was protected.
    pub(super) fn unprotect(
        &mut self,
        device: &mut Device,
        octets: &[u8],
    ) -> Option<(Vec<u8>, bool)> {
        let (pdu, link) = (Pdu::parse(octets).ok()?, self.link.as_mut()?);
        let Some(header) = pdu.header else {
            let Ok(Message::Emm(message)) = Message::decode(octets, Direction::Downlink) else {
                return None;
            };
            return (!link.secure && may_be_plain(&message)).then(|| (octets.into(), false));
        };
        if header.protection == Protection::IntegrityWithNewContext {
            self.security_mode(device, &pdu);
            return None;
        }
        if link.secure && !header.protection.is_ciphered() {
            return None;
        }
        let plain = self.stored.context.as_mut()?.verify(&pdu).ok()?;
        link.secure = header.protection.is_ciphered();
        Some((plain, true))
    }

    pub(super) fn identify(&mut self, device: &Device, kind: IdentityType) {
        let identity = match kind {
            IdentityType::Imsi | IdentityType::Tmsi if self.card_invalid => MobileIdentity::None,
            _ => device.identity(kind),
        };
        self.send(Emm::IdentityResponse { identity });
    }

    /// 5.4.2.3.
    pub(super) fn authenticate(
        &mut self,
        device: &mut Device,
        key_set: KeySetId,
        rand: Rand,
        autn: Autn,
    ) {
        let usim = device.usim.as_mut().filter(|_| !self.card_invalid);
        let Some((usim, area)) = usim.zip(self.area) else { return };
        if let Some((_, response)) = self.authentication.answered.clone().filter(|it| it.0 == rand)
        {
            return self.send(Emm::AuthenticationResponse { response });
        }
        if autn[SEPARATION_BIT.0] & SEPARATION_BIT.1 == 0 {
            return self.refuse_challenge(device, EmmCause::NonEpsAuthenticationUnacceptable, None);
        }
        match usim.card.authenticate(&rand, &autn) {
            Ok(answer) => {
                let response = answer.res.to_vec();
                self.resume(device);
                self.authentication.partial =
                    Some((key_set, Kasme::derive(&answer.keys, area.plmn, &autn)));
                self.authentication.answered = Some((rand, response.clone()));
                start(device, T3416);
                self.send(Emm::AuthenticationResponse { response });
            }
            Err(AkaFailure::Synch(auts)) => {
                self.refuse_challenge(device, EmmCause::SynchFailure, Some(auts));
            }
            Err(_) => self.refuse_challenge(device, EmmCause::MacFailure, None),
        }
    }

    /// 5.4.2.6.
    fn refuse_challenge(&mut self, device: &mut Device, cause: EmmCause, auts: Option<Auts>) {
        let failures = self.authentication.failures + 1;
        self.authentication.settle(device);
        self.authentication.failures = failures;
        device.timers.stop(&AWAITING);
        if failures == MAX_FAILURES {
            return self.network_unproven(device);
        }
        start(device, if auts.is_some() { T3420 } else { T3418 });
        self.send(Emm::AuthenticationFailure { cause, auts });
    }

    /// Goes on with the procedure that failed challenges have held up.
    fn resume(&mut self, device: &mut Device) {
        let held_up = self.authentication.failures > 0;
        self.authentication.settle(device);
        match self.state {
            State::Attaching(_) if held_up => start(device, T3410),
            State::Updating { .. } if held_up => start(device, T3430),
            State::RequestingService if held_up => start(device, T3417),
            State::FallingBack if held_up => start(device, T3417Ext),
            State::Detaching(_) if held_up => start(device, T3421),
            _ => {}
        }
    }

    /// 5.4.2.7 f. In an emergency the module carries on regardless.
    pub(super) fn network_unproven(&mut self, device: &mut Device) {
        if self.sessions.is_in_emergency() {
            return self.resume(device);
        }
        self.release_locally(device);
        self.outputs.push_back(Output::BarCell);
    }

    /// 5.4.3.3 and 5.4.3.5.
    fn security_mode(&mut self, device: &mut Device, pdu: &Pdu) {
        let Ok(Some(Message::Emm(Emm::SecurityModeCommand {
            eea,
            eia,
            key_set,
            replayed_capability,
            imeisv_request,
            hash_mme: hash,
            ..
        }))) = pdu.peek(Direction::Downlink)
        else {
            return;
        };
        let algorithms = Eea::from_id(eea).zip(Eia::from_id(eia));
        let context =
            algorithms.and_then(|(eea, eia)| self.named_context(device, key_set, eea, eia));
        let Some(context) = context.and_then(|mut it| it.verify(pdu).ok().map(|_| it)) else {
            return self.send(Emm::SecurityModeReject { cause: EmmCause::SecurityModeRejected });
        };
        if replayed_capability.octets() != device.settings.lte.security_capabilities.replayed() {
            let cause = EmmCause::SecurityCapabilitiesMismatch;
            return self.send(Emm::SecurityModeReject { cause });
        }

        self.stored.context = Some(context);
        self.authentication.partial.take_if(|partial| partial.0 == key_set);
        self.resume(device);
        if let Some(link) = &mut self.link {
            link.secure = true;
        }
        if self.faults.has(Fault::NoSecurityModeComplete) {
            return device.timers.stop(&AWAITING);
        }
        let request = &self.authentication.request;
        let registering = matches!(self.state, State::Attaching(_) | State::Updating { .. });
        let altered = registering && hash.is_some_and(|hash| hash != hash_mme(request));
        let complete = Message::from(Emm::SecurityModeComplete {
            imeisv: imeisv_request.then(|| device.identity(IdentityType::Imeisv)),
            replayed_message: altered.then(|| request.clone()),
        });
        self.send_with(Protection::IntegrityAndCipheringWithNewContext, complete);
        self.offer_key();
    }

    /// The context that a security mode command means, if the module has it and may use it so.
    fn named_context(
        &self,
        device: &mut Device,
        key_set: KeySetId,
        eea: Eea,
        eia: Eia,
    ) -> Option<SecurityContext> {
        let new = |kasme| SecurityContext::new(Direction::Uplink, key_set, kasme, eea, eia);
        if eia == Eia::Null {
            // With no shared key, each end makes one up (TS 33.401 15.2.2.1).
            let allowed = self.sessions.is_in_emergency() && eea == Eea::Null;
            return allowed.then(|| new(Kasme(Secret(device.rng.random()))));
        }
        match (self.authentication.partial, &self.stored.context) {
            (Some((id, kasme)), _) if id == key_set => Some(new(kasme)),
            (_, Some(current)) if current.key_set() == key_set => {
                Some(current.with_algorithms(eea, eia))
            }
            _ => None,
        }
    }
}
