//! The module's state as far as the network can tell, which is all that a real module gives away.

use ecallbox_network::{CallEvent, Event, ims};
use ecallbox_stack::gsm::gprs;
use ecallbox_stack::gsm::network as gsm;
use ecallbox_stack::lte::cell as enb;
use ecallbox_stack::nas::{self, AttachType};

use crate::text::clean;

#[derive(Default)]
pub(crate) struct Known {
    pub(crate) identity: Option<String>,
    attached: Option<AttachType>,
    on_lte: bool,
    registered: bool,
    on_gsm: bool,
    /// Whether it has last registered for packets with the SGSN.
    on_gprs: bool,
    /// Of a call on GSM, while it lasts.
    codec: Option<String>,
    cipher: String,
    /// Whether it has an ordinary registration, and whether one for emergency.
    ims: [bool; 2],
    /// The latest call, and how it stands.
    call: Option<(String, &'static str)>,
}

impl Known {
    pub(super) fn follow(&mut self, event: &Event) {
        match event {
            Event::Gsm(event) => self.follow_gsm(event),
            Event::Lte { event: enb::Event::ConnectionRequested { .. }, .. } => self.on_lte = true,
            Event::Lte { event: enb::Event::ConnectionEnded { .. }, .. } => self.on_lte = false,
            Event::Eps(nas::Event::Attached { party, attach_type, .. }) => {
                (self.identity, self.attached) = (Some(party.to_string()), Some(*attach_type));
                self.on_gprs = false;
                self.registered &= *attach_type != AttachType::Combined;
            }
            Event::Eps(nas::Event::Detached { .. }) => self.attached = None,
            Event::Eps(nas::Event::ImsiDetached { .. }) => {
                (self.registered, self.attached) =
                    (false, self.attached.and(Some(AttachType::Eps)));
            }
            Event::Call { event: CallEvent::GsmFrames(frames), .. } => {
                let commonest = frames.uplink.used().max_by_key(|(_, count)| *count);
                if let Some((codec, (mode, _))) = self.codec.as_mut().zip(commonest) {
                    *codec = mode;
                }
            }
            Event::Ims(event) => self.follow_ims(event),
            _ => {}
        }
    }

    fn follow_gsm(&mut self, event: &gsm::Event) {
        match event {
            gsm::Event::Message { connection: Some(_), .. } => self.on_gsm = true,
            gsm::Event::ConnectionEnded { .. } => self.on_gsm = false,
            gsm::Event::Registered { imsi, .. } => {
                (self.identity, self.registered) = (Some(format!("IMSI {imsi}")), true);
            }
            gsm::Event::Detached { .. } => self.registered = false,
            gsm::Event::Gprs(gprs::Event::Registered { imsi, .. }) => {
                (self.identity, self.on_gprs) = (Some(format!("IMSI {imsi}")), true);
            }
            gsm::Event::Gprs(gprs::Event::Detached { .. }) => self.on_gprs = false,
            gsm::Event::CallConnected { party, kind, codec, cipher, .. } => {
                self.identity = Some(party.to_string());
                self.codec = Some(codec.to_string());
                self.cipher = cipher.map_or("A5/0".to_owned(), |it| it.to_string());
                self.call = Some((format!("on GSM: {kind}"), "connected"));
            }
            gsm::Event::CallEnded { .. } => {
                self.codec = None;
                self.set_call("on GSM", "ended");
            }
            _ => {}
        }
    }

    fn follow_ims(&mut self, event: &ims::Event) {
        use ims::Event::*;
        match event {
            Registered { emergency, .. } => self.ims[usize::from(*emergency)] = true,
            Deregistered { emergency, .. } => self.ims[usize::from(*emergency)] = false,
            CallOffered { kind, .. } => self.call = Some((format!("over IMS: {kind}"), "offered")),
            CallPlaced { .. } => self.call = Some(("over IMS: from the PSAP".into(), "ringing")),
            CallConnected { .. } => self.set_call("over IMS", "connected"),
            CallRejected { .. } => self.set_call("over IMS", "rejected"),
            CallCancelled { .. } => self.set_call("over IMS", "cancelled"),
            CallEnded { .. } => self.set_call("over IMS", "ended"),
            _ => {}
        }
    }

    /// An attempt in one domain may end after the next has begun in the other.
    fn set_call(&mut self, domain: &str, state: &'static str) {
        if let Some(call) = self.call.as_mut().filter(|call| call.0.starts_with(domain)) {
            call.1 = state;
        }
    }

    /// A label and a text for each part of the network.
    pub(crate) fn rows(&self) -> [(&'static str, String); 4] {
        let link = |up| if up { "connected" } else { "idle" };
        let attached = match self.attached {
            Some(AttachType::Emergency) => "attached for emergency",
            Some(AttachType::Combined) => "attached (combined)",
            Some(_) => "attached",
            None => "not attached",
        };
        let registered = match (self.registered, self.attached) {
            (true, _) => "registered",
            // Beside a codec, the longer text would push the cipher out of an 80-column screen.
            (false, Some(AttachType::Combined)) if self.codec.is_some() => "registered",
            (false, Some(AttachType::Combined)) => "registered via LTE",
            (false, _) => "not registered",
        };
        let ims = match self.ims {
            [false, false] => "not registered",
            [true, false] => "registered",
            [false, true] => "registered for emergency",
            [true, true] => "registered, also for emergency",
        };
        let call = self.call.as_ref().map(|(what, state)| clean(&format!("{state} {what}")));
        let gsm = match &self.codec {
            Some(codec) => format!("{codec}, {}", self.cipher),
            None if self.on_gprs => format!("GPRS attached, {}", link(self.on_gsm)),
            None => link(self.on_gsm).to_owned(),
        };
        [
            ("LTE", format!("{attached}, {}", link(self.on_lte))),
            ("IMS", ims.to_owned()),
            ("GSM", format!("{registered}, {gsm}")),
            ("Call", call.unwrap_or("none yet".to_owned())),
        ]
    }
}
