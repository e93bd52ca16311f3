//! Mobility management on one radio connection (TS 24.008 clause 4): what the mobile came for, and
//! how far it has got.

mod admission;
mod setup;

use std::time::Duration;

use ecallbox_types::gsm::Kc;
use ecallbox_types::{AirTime, Imsi, Tmsi};

use super::call::Call;
use super::challenge::Challenge;
use super::{Algorithm, Context};
use crate::gsm::l3::{
    CauseValue, Classmark1, IdentityType, Message, Mm, MobileIdentity, RejectCause, RevisionLevel,
    ServiceType, UpdateType,
};
use crate::gsm::network::outbox::{Action, Indication};
use crate::gsm::network::{ConnectionId, Event, Outbox, Party};

/// T3250, T3260 and T3270 (table 11.2). It also guards the ciphering mode and the wait for a setup.
const RESPONSE_TIMER: Duration = Duration::from_secs(12);
/// For the answer to CLASSMARK ENQUIRY. It leaves the update time to end within the mobile's T3210.
const ENQUIRY_TIMER: Duration = Duration::from_secs(4);

/// What a mobile opened its connection for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    LocationUpdate(UpdateType),
    Call,
    EmergencyCall,
    AnswerToPaging,
}

#[derive(Debug)]
enum Phase {
    Identifying(IdentityType),
    Authenticating(Challenge),
    /// The choice of cipher waits for classmark 2.
    Enquiring(Imsi, Kc),
    SettingCipherMode(Imsi),
    Reallocating(Imsi, Tmsi, UpdateType),
    AwaitingSetup(Party),
    InCall(Call),
    Released,
}

#[derive(Debug)]
pub(super) struct Session {
    id: ConnectionId,
    purpose: Purpose,
    classmark: Classmark1,
    /// Whether the mobile has A5/3, once that is known.
    a5_3: Option<bool>,
    cipher: Option<Algorithm>,
    /// Once it is known and listed.
    pub(super) imsi: Option<Imsi>,
    phase: Phase,
    /// Whether an emergency call waits for the present call to clear.
    emergency_waits: bool,
    deadline: AirTime,
}

impl Session {
    pub(super) fn open(
        id: ConnectionId,
        purpose: Purpose,
        classmark: Classmark1,
        a5_3: Option<bool>,
        identity: MobileIdentity,
        cx: &mut Context,
    ) -> Self {
        let mut session = Self {
            id,
            purpose,
            classmark,
            // Phase 1 knows neither A5/3 nor the enquiry.
            a5_3: if classmark.revision == RevisionLevel::Phase1 { Some(false) } else { a5_3 },
            cipher: None,
            imsi: None,
            phase: Phase::Released,
            emergency_waits: false,
            deadline: AirTime::NEVER,
        };
        session.identify(identity, None, cx);
        session
    }

    pub(super) fn call(&mut self) -> Option<&mut Call> {
        match &mut self.phase {
            Phase::InCall(call) => Some(call),
            _ => None,
        }
    }

    fn enter(&mut self, phase: Phase, out: &Outbox) {
        self.deadline = match phase {
            Phase::InCall(_) | Phase::Released => AirTime::NEVER,
            Phase::Enquiring(..) => out.after(ENQUIRY_TIMER),
            _ => out.after(RESPONSE_TIMER),
        };
        self.phase = phase;
    }

    fn release(&mut self, out: &mut Outbox) {
        out.request(self.id, Action::Release);
        self.enter(Phase::Released, out);
    }

    /// Gives the mobile what it came for.
    fn serve(&mut self, imsi: Imsi, cipher_mode_set: bool, cx: &mut Context) {
        match self.purpose {
            Purpose::LocationUpdate(update_type) => {
                let tmsi = cx.registry.free_tmsi();
                if let Some(record) = cx.registry.record(&imsi) {
                    (record.attached, record.offered_tmsi) = (true, Some(tmsi));
                }
                let identity = Some(MobileIdentity::Tmsi(tmsi));
                cx.out.send(
                    self.id,
                    Mm::LocationUpdatingAccept { lai: cx.lai, identity, follow_on_proceed: false },
                );
                self.enter(Phase::Reallocating(imsi, tmsi, update_type), cx.out);
            }
            // 4.5.1.1: setting the ciphering mode stands for CM SERVICE ACCEPT.
            Purpose::Call | Purpose::EmergencyCall if cipher_mode_set => {
                self.enter(Phase::AwaitingSetup(Party::Imsi(imsi)), cx.out);
            }
            Purpose::Call | Purpose::EmergencyCall => self.accept_call(Party::Imsi(imsi), cx.out),
            Purpose::AnswerToPaging if cx.pages.remove(&imsi).is_some_and(|page| page.for_call) => {
                let call = Call::place(self.id, Party::Imsi(imsi), self.cipher, cx.out);
                self.enter(Phase::InCall(call), cx.out);
            }
            Purpose::AnswerToPaging => self.release(cx.out),
        }
    }

    fn accept_call(&mut self, party: Party, out: &mut Outbox) {
        out.send(self.id, Mm::CmServiceAccept);
        self.enter(Phase::AwaitingSetup(party), out);
    }

    pub(super) fn on_indication(&mut self, indication: Indication, cx: &mut Context) {
        match (indication, &mut self.phase) {
            (_, Phase::Released) => {}
            (Indication::Message(Message::Mm(message)), _) => self.on_mm(message, cx),
            (Indication::Message(Message::Cc(id, message)), _) => self.on_cc(id, message, cx),
            (Indication::Unreadable(error), _) => self.on_unreadable(error, cx.out),
            (Indication::Classmark(a5_3), _) => {
                self.a5_3 = a5_3.or(self.a5_3);
                self.end_enquiry(cx);
            }
            (Indication::CipherModeSet, Phase::SettingCipherMode(imsi)) => {
                let imsi = imsi.clone();
                self.serve(imsi, true, cx);
            }
            (Indication::Assigned(channel), Phase::InCall(call)) => {
                call.on_assigned(channel, cx.preferences, cx.out)
            }
            (Indication::Closed, Phase::InCall(call)) => return call.abort(cx.out),
            _ => {}
        }
        self.go_on_after_call(cx.out);
    }

    fn on_mm(&mut self, message: Mm, cx: &mut Context) {
        match (message, &mut self.phase) {
            (Mm::IdentityResponse { identity }, Phase::Identifying(asked)) => {
                let asked = *asked;
                self.identify(identity, Some(asked), cx);
            }
            (Mm::AuthenticationResponse { response }, Phase::Authenticating(challenge)) => {
                let (imsi, outcome) = (challenge.imsi.clone(), challenge.verify(&response));
                self.on_authenticated(imsi, outcome, cx);
            }
            (Mm::AuthenticationFailure { cause, auts }, Phase::Authenticating(challenge)) => {
                match challenge.retry(cause, auts, cx.registry) {
                    Ok(request) => {
                        cx.out.send(self.id, request);
                        self.deadline = cx.out.after(RESPONSE_TIMER);
                    }
                    Err(failure) => {
                        let imsi = challenge.imsi.clone();
                        self.on_authenticated(imsi, Err(failure), cx);
                    }
                }
            }
            (Mm::TmsiReallocationComplete, Phase::Reallocating(imsi, tmsi, update_type)) => {
                if let Some(record) = cx.registry.record(imsi) {
                    (record.tmsi, record.offered_tmsi) = (Some(*tmsi), None);
                }
                cx.out.report(Event::Registered {
                    imsi: imsi.clone(),
                    tmsi: *tmsi,
                    update_type: *update_type,
                });
                self.release(cx.out);
            }
            (Mm::ImsiDetachIndication { identity, .. }, _) => {
                cx.detach(identity);
                if let Some(call) = self.call() {
                    call.abort(cx.out);
                }
                self.release(cx.out);
            }
            // A crash during a test call or a call-back.
            (
                Mm::CmServiceRequest { service_type: ServiceType::EmergencyCall, .. },
                Phase::InCall(call),
            ) => {
                call.disconnect(CauseValue::NormalCallClearing, cx.out);
                self.emergency_waits = true;
            }
            // Otherwise one connection serves one call.
            (Mm::CmServiceRequest { .. }, _) => {
                cx.out.send(
                    self.id,
                    Mm::CmServiceReject { cause: RejectCause::ServiceOptionOutOfOrder },
                );
            }
            (Mm::CmServiceAbort, Phase::InCall(_)) | (Mm::Status { .. } | Mm::Null, _) => {}
            (Mm::CmServiceAbort, _) => self.release(cx.out),
            _ => cx.out.send(
                self.id,
                Mm::Status { cause: RejectCause::MessageTypeNotCompatibleWithState },
            ),
        }
    }

    pub(super) fn on_time(&mut self, cx: &mut Context) {
        if let Some(call) = self.call() {
            call.on_time(cx.out);
        }
        self.go_on_after_call(cx.out);
        match self.phase {
            _ if cx.out.now < self.deadline => {}
            Phase::Enquiring(..) => self.end_enquiry(cx),
            _ => self.release(cx.out),
        }
    }

    fn go_on_after_call(&mut self, out: &mut Outbox) {
        let Some(party) = self.call().filter(|call| call.is_over()).map(|call| call.party.clone())
        else {
            return;
        };
        if std::mem::take(&mut self.emergency_waits) {
            self.purpose = Purpose::EmergencyCall;
            self.accept_call(party, out);
        } else {
            self.release(out);
        }
    }
}
