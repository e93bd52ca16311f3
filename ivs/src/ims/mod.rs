//! The IMS client of one PDN (TS 24.229 5.1 and annex L): IP packets in, IP packets out.

mod call;
mod interface;
mod link;
mod media;
mod protection;
mod registration;
mod rejection;
mod subscription;
#[cfg(test)]
mod tests;

use std::net::IpAddr;

use ecallbox_config::{DigestQop, ImsSettings, IpsecOffer, SipTransport};
use ecallbox_sip::{Message, Method, Uri};
use ecallbox_stack::ip::{HostEvent, Path};
use ecallbox_stack::security::Card;
use ecallbox_types::{AirTime, PcmFrame};

use call::{Abandoned, Call};
pub(crate) use interface::{Access, CallEnd, Event, Identity, Location, NoCall, Rejection};
use link::Link;
use registration::Registration;

use crate::Fault;
use crate::fault::Faults;

/// The calls that were given up and may still be answered.
const MOST_ABANDONED: usize = 4;
const EXTENSIONS: [&str; 3] = ["100rel", "sec-agree", "precondition"];

pub(crate) struct Client {
    link: Link,
    /// `None` without a card.
    registration: Option<Registration>,
    call: Option<Call>,
    abandoned: Vec<Abandoned>,
}

impl Client {
    /// `None` if no P-CSCF has an IP version that the PDN has an address for.
    pub(crate) fn new(
        settings: ImsSettings,
        identity: Identity,
        access: &Access,
        seed: u64,
    ) -> Option<Self> {
        let pairs = access.p_cscfs.iter().filter_map(|&p_cscf| match p_cscf {
            IpAddr::V4(_) => Some((IpAddr::from(access.ipv4?), p_cscf)),
            IpAddr::V6(_) => Some((IpAddr::from(access.ipv6?), p_cscf)),
        });
        let ends = pairs.min_by_key(|(ours, _)| ours.is_ipv6() != settings.prefers_ipv6)?;
        let link = Link::new(settings, &identity.imei, ends, access.location, seed);
        let registration = identity.imsi.and_then(|imsi| Registration::new(&imsi, access.location));
        Some(Self { link, registration, call: None, abandoned: Vec::new() })
    }

    pub(crate) fn set_location(&mut self, location: Location) {
        self.link.location = location;
    }

    pub(crate) fn set_faults(&mut self, faults: Faults) {
        self.link.faults = faults;
    }

    pub(crate) fn is_registered(&self) -> bool {
        self.registration.as_ref().is_some_and(|it| it.binding().is_some())
    }

    pub(crate) fn has_call(&self) -> bool {
        self.call.is_some()
    }

    /// Registers, or re-registers.
    pub(crate) fn register(&mut self, now: AirTime) {
        self.start_registration(now, false);
    }

    pub(crate) fn register_for_emergency(&mut self, now: AirTime) {
        if self.link.faults.has(Fault::NoEmergencyRegistration) {
            return self.link.tell(Event::Registered);
        }
        self.start_registration(now, true);
    }

    fn start_registration(&mut self, now: AirTime, emergency: bool) {
        self.link.now = now;
        match &mut self.registration {
            Some(registration) => registration.register(&mut self.link, emergency),
            None => self.link.tell(Event::RegistrationFailed(Rejection::with_status(403))),
        }
        self.settle();
    }

    /// Ends any call first (5.1.1.6.1).
    pub(crate) fn deregister(&mut self, now: AirTime) {
        self.hang_up(now);
        match &mut self.registration {
            Some(registration) => registration.deregister(&mut self.link),
            None => self.link.tell(Event::Deregistered),
        }
        self.settle();
    }

    /// Calls a number or a URI.
    pub(crate) fn call(
        &mut self,
        now: AirTime,
        destination: &str,
        msd: Option<&[u8]>,
    ) -> Result<(), NoCall> {
        let registration = self.registration.as_ref().filter(|it| it.allows_ordinary_calls());
        let target = registration.ok_or(NoCall::NotRegistered)?.target(destination);
        self.place(now, target.ok_or(NoCall::BadDestination)?, msd)
    }

    /// Calls a service URN: within the registration if there is one, and otherwise anonymously.
    pub(crate) fn emergency_call(
        &mut self,
        now: AirTime,
        urn: &str,
        msd: Option<&[u8]>,
    ) -> Result<(), NoCall> {
        let target = urn.parse().ok().filter(Uri::is_emergency);
        self.place(now, target.ok_or(NoCall::BadDestination)?, msd)
    }

    fn place(&mut self, now: AirTime, target: Uri, msd: Option<&[u8]>) -> Result<(), NoCall> {
        if self.has_call() {
            return Err(NoCall::Busy);
        }
        self.link.now = now;
        let binding = self.registration.as_ref().and_then(Registration::binding);
        self.call = Some(Call::place(&mut self.link, binding, target, msd));
        self.settle();
        Ok(())
    }

    pub(crate) fn answer(&mut self, now: AirTime) {
        if self.link.faults.has(Fault::RefusesCall) {
            return self.hang_up(now);
        }
        self.in_call(now, Call::answer);
    }

    pub(crate) fn hang_up(&mut self, now: AirTime) {
        self.in_call(now, |call, link| call.release(link, CallEnd::Local));
    }

    /// Answers [`Event::MsdRequested`]; `None` says that there is no MSD to give.
    pub(crate) fn send_msd(&mut self, now: AirTime, msd: Option<&[u8]>) {
        self.in_call(now, |call, link| call.send_msd(link, msd));
    }

    /// Says whether the PDN has a QCI 1 bearer.
    pub(crate) fn set_voice_bearer(&mut self, now: AirTime, up: bool) {
        if std::mem::replace(&mut self.link.voice_bearer, up) != up {
            self.in_call(now, Call::proceed);
        }
    }

    /// What is heard: a frame each 20 ms while a call is connected.
    pub(crate) fn poll_audio(&mut self, now: AirTime) -> Option<PcmFrame> {
        self.link.now = now;
        let heard = self.call.as_mut()?.media.poll_audio(&mut self.link);
        self.link.flush();
        heard
    }

    pub(crate) fn send_audio(&mut self, now: AirTime, audio: &PcmFrame) {
        if !self.link.faults.has(Fault::NoSpeech) {
            self.in_call(now, |call, link| call.media.send_audio(link, audio));
        }
    }

    fn in_call(&mut self, now: AirTime, act: impl FnOnce(&mut Call, &mut Link)) {
        self.link.now = now;
        if let Some(call) = &mut self.call {
            act(call, &mut self.link);
            self.settle();
        }
    }

    /// Takes an IP packet of the PDN. What is not UDP, TCP or ESP is ignored.
    pub(crate) fn receive(&mut self, now: AirTime, packet: &[u8], mut card: Option<&mut Card>) {
        self.link.now = now;
        self.link.receive_packet(packet);
        while let Some(event) = self.link.host.poll_event() {
            match event {
                HostEvent::Data(path, bytes) if media::is_media_port(path.local.port()) => {
                    if let Some(call) = &mut self.call {
                        call.media.receive(now, path, &bytes);
                    }
                }
                event => {
                    for (path, message) in self.link.read(event) {
                        self.dispatch(path, &message, card.as_deref_mut());
                        self.settle();
                    }
                }
            }
        }
        self.settle();
    }

    fn dispatch(&mut self, path: Path, message: &Message, card: Option<&mut Card>) {
        let link = &mut self.link;
        let call_id = message.call_id();
        let unsupported: Vec<_> = (message.list("Require").into_iter())
            .filter(|tag| {
                !EXTENSIONS.contains(tag) || *tag == "precondition" && !link.settings.preconditions
            })
            .collect();
        let refusable =
            message.method().is_some_and(|m| !matches!(m, Method::Ack | Method::Cancel));
        if refusable && !unsupported.is_empty() {
            link.respond(path, message.response(420).with("Unsupported", unsupported.join(", ")));
        } else if let Some(call) = self.call.as_mut().filter(|call| call.call_id() == call_id) {
            call.receive(link, path, message);
        } else if let Some(registration) = self.registration.as_mut().filter(|r| r.owns(call_id)) {
            registration.receive(link, path, message, card);
        } else if message.status().is_some() {
            self.abandoned.iter_mut().for_each(|call| call.receive(link, message));
        } else {
            self.receive_outside_dialogs(path, message);
        }
    }

    fn receive_outside_dialogs(&mut self, path: Path, request: &Message) {
        let status = match request.method() {
            Some(Method::Ack) => return,
            Some(Method::Cancel) => 481,
            _ if request.tag("To").is_some() => 481,
            Some(Method::Options) => 200,
            Some(Method::Invite) if !self.is_registered() => 403,
            Some(Method::Invite) if self.has_call() => 486,
            Some(Method::Invite) => {
                self.call = Call::take(&mut self.link, path, request);
                return;
            }
            _ => 405,
        };
        self.link.respond(path, request.response(status).with("Allow", link::ALLOW));
    }

    /// Does what is due.
    pub(crate) fn advance(&mut self, now: AirTime) {
        self.link.now = now;
        for unanswered in self.link.advance() {
            let call_id = unanswered.call_id();
            if let Some(call) = self.call.as_mut().filter(|call| call.call_id() == call_id) {
                call.time_out(&mut self.link, &unanswered);
            } else if let Some(registration) = &mut self.registration {
                registration.time_out(&mut self.link, &unanswered);
            }
        }
        if let Some(call) = &mut self.call {
            call.advance(&mut self.link);
        }
        if let Some(registration) = &mut self.registration {
            registration.advance(&mut self.link, self.call.is_some());
        }
        self.settle();
    }

    /// Clears away a call that is over, and sends what waits.
    fn settle(&mut self) {
        if let Some(call) = self.call.take_if(|call| call.is_over()) {
            self.abandoned.extend(call.into_abandoned());
            if self.abandoned.len() > MOST_ABANDONED {
                self.abandoned.remove(0);
            }
        }
        self.link.flush();
    }

    /// When `advance` or `poll_audio` next has work.
    pub(crate) fn deadline(&self) -> AirTime {
        let call = self.call.as_ref().map(|call| call.deadline(&self.link));
        let registration = self.registration.as_ref().map(|it| it.deadline(self.has_call()));
        call.into_iter().chain(registration).fold(self.link.deadline(), AirTime::min)
    }

    /// Whether nothing is under way, so that the clock may jump to the deadline.
    pub(crate) fn is_at_rest(&self) -> bool {
        !self.has_call() && self.link.is_at_rest()
    }

    pub(crate) fn poll_packet(&mut self) -> Option<Vec<u8>> {
        self.link.packets.pop_front()
    }

    pub(crate) fn poll_event(&mut self) -> Option<Event> {
        self.link.events.pop_front()
    }
}
