//! What the faults do to SIP messages on their way out.

use ecallbox_sip::ecall::{self, URN_AUTOMATIC, URN_MANUAL};
use ecallbox_sip::{Message, Method, Part, Uri, sdp};

use super::Fault::*;
use super::Faults;

/// One more than TS 24.229 5.1.6.11.2 allows.
const OVERSIZED: usize = 141;

impl Faults {
    /// Where an INVITE that is meant for `target` goes.
    pub(crate) fn invite_target(&self, target: Uri) -> Uri {
        let ecall = [URN_MANUAL, URN_AUTOMATIC].contains(&target.to_string().as_str());
        let other = match target.is_emergency() {
            true => (!ecall && self.has(EcallUrnOnPlainEmergency)).then_some(URN_MANUAL),
            false => self.has(WrongInviteTarget).then_some("tel:+15550199"),
        };
        other.and_then(|other| other.parse().ok()).unwrap_or(target)
    }

    /// The INVITE that begins a call, as it goes out.
    pub(crate) fn invite(&self, mut invite: Message) -> Message {
        if self.has(NoSdpOffer) {
            let mut parts = invite.parts().unwrap_or_default();
            parts.retain(|part| !part.content_type().is(sdp::CONTENT_TYPE));
            invite = match parts[..] {
                [] => invite.with_body(sdp::CONTENT_TYPE, "").without("Content-Type"),
                _ => invite.with_parts(&parts),
            };
        }
        if self.0.is_empty() || !invite.uri().is_some_and(Uri::is_emergency) {
            return invite;
        }
        for (fault, header) in [(NoCallInfo, "Call-Info"), (NoRecvInfo, "Recv-Info")] {
            if self.has(fault) {
                invite = invite.without(header);
            }
        }
        for (fault, header, value) in
            [(WrongToHeader, "To", "<tel:112>"), (NoAcceptControl, "Accept", sdp::CONTENT_TYPE)]
        {
            if self.has(fault) {
                invite.headers_mut().set(header, value);
            }
        }
        let mut parts = invite.parts().unwrap_or_default();
        match parts.iter().position(ecall::is_msd) {
            Some(index) if self.has(NoMsdInInvite) => drop(parts.remove(index)),
            Some(index) => self.alter_msd_part(&mut parts[index]),
            None if self.has(MsdInPlainEmergency) => {
                parts.push(ecall::msd_part("stray@ivs.invalid", &[0; 40]));
                return ecall::with_blocks(invite, parts);
            }
            None => return invite,
        }
        invite.with_parts(&parts)
    }

    fn alter_msd_part(&self, part: &mut Part) {
        for (fault, header, value) in [
            (BrokenMsdPart, "Content-Transfer-Encoding", "base64"),
            (WrongMsdType, "Content-Type", "application/octet-stream"),
            (NoHandlingOptional, "Content-Disposition", "By-Reference"),
        ] {
            if self.has(fault) {
                part.headers.set(header, value);
            }
        }
        if self.has(OversizedMsd) {
            part.body.resize(OVERSIZED, 0);
        }
    }

    /// Whether a message, or a repeat of it, is kept off the air.
    pub(crate) fn withholds_sip(&self, message: &Message) -> bool {
        match message.method() {
            _ if self.0.is_empty() => false,
            Some(Method::Register) => {
                self.has(NoImsRegistration)
                    && message.contact().is_some_and(|it| it.uri.param("sos").is_none())
            }
            Some(Method::Invite) => self.has(NoInvite),
            Some(Method::Ack) => self.has(NoAck),
            Some(Method::Info) => self.has(IgnoresMsdRequest),
            _ => false,
        }
    }
}
