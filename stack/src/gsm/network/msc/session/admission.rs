//! Who the mobile is, whether it is who it says, and how it is ciphered (TS 24.008 4.3.2, 4.3.3).

use ecallbox_types::Imsi;
use ecallbox_types::gsm::Kc;

use super::{Phase, Purpose, Session};
use crate::gsm::l3::{IdentityType, Mm, MobileIdentity, RejectCause, RevisionLevel, Rr};
use crate::gsm::network::msc::{Algorithm, Challenge, Context};
use crate::gsm::network::outbox::Action;
use crate::gsm::network::{AuthenticationFailure, Event, Outbox, Party, Security};

impl Session {
    /// Goes on from an identity: the mobile's first, or its answer when `asked` for one. Asking goes
    /// from TMSI to IMSI to IMEI, never back, so it ends.
    pub(super) fn identify(
        &mut self,
        identity: MobileIdentity,
        asked: Option<IdentityType>,
        cx: &mut Context,
    ) {
        let emergency = self.purpose == Purpose::EmergencyCall;
        match cx.resolve(identity) {
            Some(Party::Imsi(imsi)) if cx.registry.record(&imsi).is_some() => {
                self.authenticate(imsi, cx)
            }
            Some(Party::Imei(imei)) if emergency && cx.registry.admits(&imei) => {
                self.accept_call(Party::Imei(imei), cx.out);
            }
            Some(Party::Imsi(_)) if emergency && asked != Some(IdentityType::Imei) => {
                self.ask_for(IdentityType::Imei, cx.out);
            }
            Some(party) => {
                if emergency {
                    cx.out.report(Event::EmergencyCallRefused { party: Some(party.clone()) });
                }
                self.refuse(party, cx.out);
            }
            None if asked.is_none() => self.ask_for(IdentityType::Imsi, cx.out),
            None if emergency && asked == Some(IdentityType::Imsi) => {
                self.ask_for(IdentityType::Imei, cx.out);
            }
            None => {
                if emergency {
                    cx.out.report(Event::EmergencyCallRefused { party: None });
                }
                self.release(cx.out);
            }
        }
    }

    fn ask_for(&mut self, identity_type: IdentityType, out: &mut Outbox) {
        out.send(self.id, Mm::IdentityRequest { identity_type });
        self.enter(Phase::Identifying(identity_type), out);
    }

    /// The causes send a stranger's phone back to its own network, and leave its card usable.
    fn refuse(&mut self, party: Party, out: &mut Outbox) {
        let cause = match party {
            Party::Imsi(_) => RejectCause::ImsiUnknownInVlr,
            Party::Imei(_) => RejectCause::ImeiNotAccepted,
        };
        match self.purpose {
            Purpose::LocationUpdate(_) => {
                let cause = RejectCause::RoamingNotAllowedInLocationArea;
                out.send(self.id, Mm::LocationUpdatingReject { cause });
            }
            Purpose::Call | Purpose::EmergencyCall => {
                out.send(self.id, Mm::CmServiceReject { cause })
            }
            Purpose::AnswerToPaging => {}
        }
        out.report(Event::Refused { party });
        self.release(out);
    }

    fn authenticate(&mut self, imsi: Imsi, cx: &mut Context) {
        self.imsi = Some(imsi.clone());
        if cx.security == Security::None && !matches!(self.purpose, Purpose::LocationUpdate(_)) {
            return self.serve(imsi, false, cx);
        }
        let knows_umts =
            !matches!(self.classmark.revision, RevisionLevel::Phase1 | RevisionLevel::Phase2);
        match Challenge::new(imsi, knows_umts, cx.registry) {
            Some((challenge, request)) => {
                cx.out.send(self.id, request);
                self.enter(Phase::Authenticating(challenge), cx.out);
            }
            None => self.release(cx.out),
        }
    }

    pub(super) fn on_authenticated(
        &mut self,
        imsi: Imsi,
        outcome: Result<(Kc, bool), AuthenticationFailure>,
        cx: &mut Context,
    ) {
        let kc = match outcome {
            Ok((kc, umts)) => {
                cx.out.report(Event::Authenticated { imsi: imsi.clone(), umts });
                kc
            }
            Err(failure) => {
                cx.out.report(Event::AuthenticationFailed { imsi: imsi.clone(), failure });
                if self.purpose == Purpose::EmergencyCall {
                    return self.accept_call(Party::Imsi(imsi), cx.out);
                }
                cx.out.send(self.id, Mm::AuthenticationReject);
                return self.release(cx.out);
            }
        };
        self.set_cipher_mode(imsi, kc, cx);
    }

    fn set_cipher_mode(&mut self, imsi: Imsi, kc: Kc, cx: &mut Context) {
        self.cipher = match (cx.security, cx.preferences.cipher(self.classmark.a5_1, self.a5_3)) {
            (Security::Ciphered, Some(Algorithm::A53)) if self.a5_3.is_none() => {
                cx.out.send(self.id, Rr::ClassmarkEnquiry);
                return self.enter(Phase::Enquiring(imsi, kc), cx.out);
            }
            (Security::Ciphered, Some(algorithm)) => Some(algorithm),
            (Security::Ciphered, None) => {
                cx.out.report(Event::NoCommonCipher { connection: self.id });
                return self.serve(imsi, false, cx);
            }
            (Security::Authenticated, _) if !matches!(self.purpose, Purpose::LocationUpdate(_)) => {
                None
            }
            _ => return self.serve(imsi, false, cx),
        };
        let cipher = self.cipher.map(|algorithm| algorithm.with_key(kc));
        cx.out.request(self.id, Action::SetCipherMode(cipher));
        self.enter(Phase::SettingCipherMode(imsi), cx.out);
    }

    /// Goes on after an enquiry, answered or not.
    pub(super) fn end_enquiry(&mut self, cx: &mut Context) {
        if let Phase::Enquiring(imsi, kc) = &self.phase {
            let (imsi, kc) = (imsi.clone(), *kc);
            self.a5_3.get_or_insert(false);
            self.set_cipher_mode(imsi, kc, cx);
        }
    }
}
