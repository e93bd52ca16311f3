//! The mobility management of a device that has proved itself: which procedure runs, and tracking
//! area updating and service request (TS 24.301 5.5.3, 5.6.1).

use ecallbox_types::lte::STmsi;
use ecallbox_types::{Plmn, Tmsi};

use super::attach::Attach;
use super::sessions::PdnRequest;
use super::{Device, MME_GROUP, Purpose};
use crate::nas::mme::newcomer::Admitted;
use crate::nas::mme::outbox::{Access, Context, Due, Pending};
use crate::nas::{
    AdditionalResult, AttachType, DetachCause, Emm, EmmCause, EsmCause, Event, Guti, Message,
    MobileIdentity, NetworkDetachType, Party, Refusal, ReleaseCause, ServiceType, UpdateResult,
    UpdateType,
};
use crate::registry::Record;

/// What the message that awaits its answer belongs to.
#[derive(Debug)]
pub(super) enum Procedure {
    /// The attach waits for ESM INFORMATION RESPONSE.
    Informing(Attach, PdnRequest),
    Attaching(AttachType),
    Updating(UpdateType),
    Detaching(NetworkDetachType),
}

pub(super) fn new_guti(plmn: Plmn, cx: &mut Context) -> Guti {
    Guti { plmn, mme_group: MME_GROUP, s_tmsi: Device::s_tmsi(cx.registry.new_m_tmsi()) }
}

/// Whether a device that is attached may begin a connection with it. K_eNB is derived from the NAS
/// COUNT of the last such message (TS 33.401 7.2.6.2, 7.2.7).
fn is_initial(message: &Message) -> bool {
    matches!(
        message,
        Message::ServiceRequest(_)
            | Message::Emm(
                Emm::TauRequest { .. }
                    | Emm::ExtendedServiceRequest { .. }
                    | Emm::DetachRequest { .. }
            )
    )
}

impl Device {
    /// Goes on with a TRACKING AREA UPDATE REQUEST that took a new authentication.
    pub(in crate::nas::mme) fn rekey(
        &mut self,
        access: Access,
        admitted: Admitted,
        cx: &mut Context,
    ) {
        (self.security, self.capability) = (admitted.security, admitted.capability);
        self.resume(access, None, admitted.request, cx);
    }

    /// Whether a first message that it has protected with its key needs no further proof.
    pub(in crate::nas::mme) fn resumes_with(&self, message: &Message) -> bool {
        self.attached && is_initial(message)
    }

    pub(in crate::nas::mme) fn resume(
        &mut self,
        access: Access,
        s_tmsi: Option<STmsi>,
        message: Message,
        cx: &mut Context,
    ) {
        self.take_link(access, cx);
        let used = match &message {
            Message::Emm(Emm::TauRequest { old_guti, .. }) => Some(old_guti.s_tmsi),
            _ => s_tmsi,
        };
        if let Some(held) = self.gutis().find(|guti| Some(guti.s_tmsi) == used) {
            (self.guti, self.old_guti) = (held, None);
        }
        self.on_message(message, cx);
    }

    pub(super) fn start(
        &mut self,
        procedure: Procedure,
        message: impl Into<Message>,
        cx: &mut Context,
    ) {
        let message = message.into();
        self.procedure = Some((procedure, Pending::new(message.clone(), cx.out.now)));
        self.send(message, cx.out);
    }

    pub(super) fn reject_as_detached(&mut self, cx: &mut Context) {
        self.turn_away(Emm::tau_reject(EmmCause::ImplicitlyDetached), Refusal::NotAttached, cx);
    }

    pub(super) fn turn_away(&mut self, reject: Emm, refusal: Refusal, cx: &mut Context) {
        self.send(reject, cx.out);
        if let Some(connection) = self.connection() {
            cx.out.report(Event::Refused { connection, party: Some(self.party.clone()), refusal });
        }
        self.give_up(DetachCause::Implicit, cx);
    }

    /// A T3412 of zero is one that does not run (5.3.5).
    pub(super) fn note_t3412(&mut self, cx: &Context) {
        self.t3412 = cx.settings.t3412.duration().filter(|duration| !duration.is_zero());
    }

    pub(super) fn offer_tmsi(&mut self, cx: &mut Context) -> MobileIdentity {
        let tmsi = cx.registry.free_tmsi();
        self.tmsi = Some(tmsi);
        self.in_registry(cx, |record, _| record.offered_tmsi = Some(tmsi));
        MobileIdentity::Tmsi(tmsi)
    }

    /// Changes its subscriber's record, given the TMSI that the core has for it.
    pub(super) fn in_registry(
        &self,
        cx: &mut Context,
        change: impl FnOnce(&mut Record, Option<Tmsi>),
    ) {
        if let Party::Imsi(imsi) = &self.party
            && let Some(record) = cx.registry.record(imsi)
        {
            change(record, self.tmsi);
        }
    }

    /// The device has confirmed what an accept gave it.
    fn confirm_identities(&mut self, cx: &mut Context) {
        (self.procedure, self.old_guti) = (None, None);
        self.in_registry(cx, |record, tmsi| {
            if tmsi.is_some() {
                (record.attached, record.tmsi, record.offered_tmsi) = (true, tmsi, None);
            }
        });
    }

    pub(in crate::nas::mme) fn on_message(&mut self, message: Message, cx: &mut Context) {
        let Some(link) = &mut self.link else { return };
        let (party, tai) = (self.party.clone(), link.access.tai);
        if is_initial(&message) {
            link.kenb = self.security.kenb();
        }
        let emm = match message {
            Message::Emm(emm) => emm,
            Message::Esm(esm) => return self.on_esm(esm, cx),
            Message::ServiceRequest(_) => return self.keep_link_for(Purpose::Bearers),
        };
        match (emm, self.procedure.as_ref().map(|(procedure, _)| procedure)) {
            (Emm::AttachComplete { esm }, Some(&Procedure::Attaching(attach_type))) => {
                self.confirm_identities(cx);
                self.attached = true;
                let (guti, tmsi, imeisv) = (self.guti, self.tmsi, self.imeisv.clone());
                cx.out.report(Event::Attached { party, attach_type, tai, guti, tmsi, imeisv });
                self.on_attach_complete(&esm, cx);
            }
            (Emm::TauComplete, Some(&Procedure::Updating(update_type))) => {
                self.confirm_identities(cx);
                cx.out.report(Event::Updated { party, update_type, tai });
            }
            (Emm::DetachAccept, Some(&Procedure::Detaching(detach_type))) => {
                self.procedure = None;
                self.end_detach(detach_type, cx);
            }
            (Emm::DetachRequest { detach_type, switch_off, .. }, _) => {
                self.on_detach_request(detach_type, switch_off, cx);
            }
            // 5.5.2.3.5 e and f.
            _ if self.is_being_detached() => {}
            // 5.5.1.2.7 g.
            (Emm::TauRequest { .. }, _) if !self.attached => self.reject_as_detached(cx),
            (request @ Emm::TauRequest { .. }, _) => self.on_update_request(request, cx),
            (Emm::ExtendedServiceRequest { service_type, fallback_accepted, bearers, .. }, _)
                if self.attached =>
            {
                self.agree_on_bearers(bearers, cx);
                self.on_extended_request(service_type, fallback_accepted != Some(false), cx);
            }
            // There is no service centre for short messages.
            (Emm::UplinkNasTransport { .. }, _) => {
                self.send(Emm::Status { cause: EmmCause::MessageTypeNotImplemented }, cx.out);
            }
            // Such as the answer to a message that has since been repeated.
            _ => {}
        }
    }

    fn on_update_request(&mut self, request: Emm, cx: &mut Context) {
        let (Some(link), Emm::TauRequest { update_type, active, bearers, sms_only, .. }) =
            (&mut self.link, &request)
        else {
            return;
        };
        if *active || link.access.emergency {
            link.purpose = Purpose::Bearers;
        }
        let tai = link.access.tai;
        if let Emm::TauRequest { capability: Some(new), ms_network_capability, .. } = &request {
            self.capability = new.replayed(ms_network_capability.as_deref());
        }
        self.agree_on_bearers(*bearers, cx);
        if self.bearers.is_empty() {
            let reject = Emm::tau_reject(EmmCause::NoBearerContextActivated);
            return self.turn_away(reject, Refusal::NotAttached, cx);
        }
        // A periodic update changes no identity. With no GUTI, its accept is not confirmed.
        let periodic = *update_type == UpdateType::Periodic;
        let with_guti = !periodic || cx.settings.periodic_guti;
        let asks_for_cs =
            matches!(update_type, UpdateType::Combined | UpdateType::CombinedWithImsiAttach);
        let ms_identity =
            (asks_for_cs && !self.is_for_emergency_only()).then(|| self.offer_tmsi(cx));
        if !periodic {
            self.tmsi = self.tmsi.filter(|_| ms_identity.is_some());
            self.old_guti = self.old_guti.or(Some(self.guti));
            self.guti = new_guti(tai.plmn, cx);
            cx.registry.note_guti(self.imsi.as_ref(), self.guti);
        }
        let combined = self.is_combined();
        let declined = !combined && asks_for_cs;
        let accept = Emm::TauAccept {
            result: if combined { UpdateResult::Combined } else { UpdateResult::Updated },
            t3412: Some(cx.settings.t3412),
            guti: with_guti.then_some(self.guti),
            tais: Some(cx.settings.tais_around(tai)),
            bearers: Some(self.bearer_status()),
            lai: combined.then(|| cx.settings.lai_at(tai)),
            ms_identity,
            cause: declined.then_some(EmmCause::CsDomainNotAvailable),
            t3402: None,
            emergency_numbers: cx.settings.number_list(),
            features: Some(cx.settings.features),
            additional_result: (combined && *sms_only).then_some(AdditionalResult::SmsOnly),
            t3412_extended: None,
        };
        self.note_t3412(cx);
        if !with_guti {
            self.send(accept, cx.out);
            cx.out.report(Event::Updated {
                party: self.party.clone(),
                update_type: *update_type,
                tai,
            });
        } else {
            self.start(Procedure::Updating(*update_type), accept, cx);
        }
    }

    fn on_extended_request(&mut self, service_type: ServiceType, accepted: bool, cx: &mut Context) {
        self.summons = None;
        // The unused values below 8 mean an originating call, and those above packets (9.9.3.27).
        if u8::from(service_type) >= 8
            || service_type == ServiceType::TerminatingCsFallback && !accepted
        {
            return self.keep_link_for(Purpose::Bearers);
        }
        let emergency = service_type == ServiceType::EmergencyCsFallback;
        cx.out.report(Event::CsFallback { party: self.party.clone(), emergency });
        self.keep_link_for(Purpose::Fallback(cx.out.now + cx.settings.fallback_delay));
    }

    /// After an update that is cut short, both GUTIs stay valid (5.5.3.2.7).
    pub(super) fn abort_procedure(&mut self, cx: &mut Context) {
        match self.procedure.take() {
            Some((Procedure::Detaching(detach_type), _)) => self.end_detach(detach_type, cx),
            Some((Procedure::Informing(..) | Procedure::Attaching(_), _)) => {
                self.leave_eps(DetachCause::Implicit, cx);
            }
            Some((Procedure::Updating(_), _)) | None => {}
        }
    }

    pub(super) fn repeat_procedure(&mut self, cx: &mut Context) {
        let (Some(id), Some((procedure, pending))) = (self.connection(), &mut self.procedure)
        else {
            return;
        };
        match (pending.poll(id, cx.out), procedure) {
            (Due::Nothing, _) => {}
            (Due::Repeat(message), _) => self.send(message, cx.out),
            (Due::GiveUp, Procedure::Informing(_, request)) => {
                let reject = request.reject(EsmCause::EsmInformationNotReceived);
                self.reject_attach(Some(reject.into()), cx);
            }
            (Due::GiveUp, _) => self.release(ReleaseCause::Normal, cx),
        }
    }
}
