//! All that goes on in one PDN connection, and whose each message is.

use ecallbox_sip::{Message, Method};
use ecallbox_stack::Registry;
use ecallbox_types::{AirTime, Imsi};

use crate::call::Call;
use crate::link::{Input, Link, Received};
use crate::output::Context;
use crate::registrar::Registrar;
use crate::subscription::Subscription;
use crate::{Registration, SessionId};

pub(crate) const ALLOW: &str =
    "INVITE, ACK, CANCEL, BYE, PRACK, UPDATE, INFO, OPTIONS, REGISTER, SUBSCRIBE";
const EXTENSIONS: [&str; 5] = ["sec-agree", "100rel", "precondition", "timer", "path"];
const MOST_CALLS: usize = 8;

pub(crate) struct Agent {
    pub(crate) link: Link,
    pub(crate) calls: Vec<Call>,
    registrar: Registrar,
    subscription: Option<Subscription>,
}

/// The options that a request demands and we lack (RFC 3261 8.2.2.3).
fn unsupported(request: &Message) -> Vec<&str> {
    let mut demanded = [request.list("Require"), request.list("Proxy-Require")].concat();
    demanded.retain(|option| !EXTENSIONS.iter().any(|known| known.eq_ignore_ascii_case(option)));
    demanded.dedup();
    demanded
}

impl Agent {
    pub(crate) fn new(link: Link) -> Self {
        Self { link, calls: Vec::new(), registrar: Registrar::default(), subscription: None }
    }

    pub(crate) fn receive(&mut self, packet: &[u8], registry: &mut Registry, cx: &mut Context) {
        self.link.receive(packet, cx);
        while let Some(input) = self.link.poll(cx) {
            match input {
                Input::Sip(received) => self.on_message(&received, registry, cx),
                Input::Media(port, datagram) => {
                    for call in &mut self.calls {
                        call.on_media(port, &datagram, &self.link, cx);
                    }
                }
            }
            self.calls.retain(|call| !call.is_over());
        }
    }

    fn on_message(&mut self, received: &Received, registry: &mut Registry, cx: &mut Context) {
        let Self { link, calls, registrar, subscription } = self;
        let (message, method) = (&received.message, received.message.method());
        let lacking = unsupported(message);
        if !matches!(method, None | Some(Method::Ack | Method::Cancel)) && !lacking.is_empty() {
            let response = message.response(420).with("Unsupported", lacking.join(", "));
            return link.respond(received, response, cx);
        }
        if let Some(call) = calls.iter_mut().find(|call| call.owns(message)) {
            return call.on_message(received, link, cx);
        }
        match method {
            None if message.answers(Method::Notify) && message.status() >= Some(300) => {
                subscription.take_if(|it| it.call_id() == message.call_id());
            }
            None | Some(Method::Ack) => {}
            Some(Method::Register) => {
                let before = registrar.paths();
                let changed = registrar.on_register(received, link, registry, cx);
                // A device deletes the agreement that a new one replaces (TS 24.229 5.1.1.5.1).
                for (old, new) in before
                    .into_iter()
                    .zip(registrar.paths())
                    .filter_map(|(old, new)| old?.agreement.zip(new))
                {
                    let moved = |call: &&mut Call| {
                        call.origin.agreement == Some(old) && new.agreement != Some(old)
                    };
                    calls.iter_mut().filter(moved).for_each(|call| call.origin = new);
                }
                match (registrar.binding(Registration::Ordinary), subscription.as_mut()) {
                    (Some(binding), Some(it)) if changed && it.follows(binding, cx.now) => {
                        it.notify(binding, link, cx);
                    }
                    (Some(_), _) if !changed => {}
                    // The device drops its subscription too (TS 24.229 5.1.1.6.1).
                    _ => *subscription = None,
                }
            }
            Some(Method::Subscribe) => {
                Subscription::on_subscribe(subscription, received, registrar, link, cx);
            }
            Some(Method::Options) if message.tag("To").is_none() => {
                link.respond(received, message.response(200).with("Allow", ALLOW), cx);
            }
            Some(Method::Invite) if message.tag("To").is_none() => {
                // Calls that were refused and never acknowledged must not keep an eCall out.
                if calls.len() == MOST_CALLS
                    && let Some(refused) = calls.iter().position(Call::is_rejected)
                {
                    calls.remove(refused).on_displaced(cx);
                }
                if calls.len() == MOST_CALLS {
                    link.report_drop(
                        format!("a PDN connection has at most {MOST_CALLS} calls"),
                        cx,
                    );
                    return link.reply(received, 486, cx);
                }
                calls.extend(Call::offered(received, registrar.covering(received.path), link, cx));
            }
            Some(method) if ALLOW.split(", ").any(|allowed| allowed == method.as_str()) => {
                link.reply(received, 481, cx);
            }
            Some(_) => link.respond(received, message.response(405).with("Allow", ALLOW), cx),
        }
    }

    /// Rings the device, if it is this subscriber's and has such a registration.
    pub(crate) fn call(
        &mut self,
        imsi: &Imsi,
        kind: Registration,
        cx: &mut Context,
    ) -> Option<SessionId> {
        let binding = self.registrar.binding(kind).filter(|binding| binding.imsi == *imsi)?;
        (self.calls.len() < MOST_CALLS).then_some(())?;
        self.calls.push(Call::place(binding, &mut self.link, cx));
        self.calls.last().map(|call| call.id)
    }

    pub(crate) fn advance(&mut self, cx: &mut Context) {
        let Self { link, calls, registrar, subscription } = self;
        calls.iter_mut().for_each(|call| call.advance(link, cx));
        calls.retain(|call| !call.is_over());
        for unanswered in link.advance(cx) {
            subscription.take_if(|it| it.call_id() == unanswered.call_id());
            calls.iter_mut().for_each(|call| call.on_timeout(&unanswered, link, cx));
        }
        registrar.advance(link, cx);
    }

    pub(crate) fn deadline(&self) -> AirTime {
        let others = self.link.deadline().min(self.registrar.deadline());
        self.calls.iter().map(Call::deadline).fold(others, AirTime::min)
    }

    pub(crate) fn close(mut self, cx: &mut Context) {
        self.calls.iter_mut().for_each(|call| call.on_pdn_closed(cx));
        self.registrar.close(&mut self.link, cx);
    }
}
