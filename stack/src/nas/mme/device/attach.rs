//! The attach of a device that has been admitted, up to its ATTACH ACCEPT (TS 24.301 5.5.1).

use std::collections::VecDeque;

use ecallbox_types::Direction;

use super::mobility::{Procedure, new_guti};
use super::sessions::PdnRequest;
use super::{Device, Purpose};
use crate::nas::mme::newcomer::Admitted;
use crate::nas::mme::outbox::{Access, Context, Pending, Radio};
use crate::nas::{
    AdditionalResult, AttachType, Emm, EmmCause, Esm, EsmContainer, EsmMessage, Message, Party,
    Refusal,
};

/// What an attach is for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Attach {
    attach_type: AttachType,
    sms_only: bool,
}

impl Device {
    /// Goes on with the ATTACH REQUEST of a device that has been admitted.
    pub(in crate::nas::mme) fn attach(
        access: Access,
        admitted: Admitted,
        cx: &mut Context,
    ) -> Self {
        let Admitted { party, imsi, imeisv, capability, security, request } = admitted;
        let mut device = Self {
            party,
            imsi,
            imeisv,
            capability,
            security,
            guti: new_guti(access.tai.plmn, cx),
            old_guti: None,
            attached: false,
            tmsi: None,
            t3412: None,
            link: None,
            idle_since: cx.out.now,
            procedure: None,
            bearers: Vec::new(),
            queue: VecDeque::new(),
            paging: None,
            summons: None,
            wanted_detach: None,
        };
        cx.registry.note_guti(device.imsi.as_ref(), device.guti);
        device.take_link(access, cx);
        match request {
            Message::Emm(Emm::AttachRequest { attach_type, sms_only, esm, .. }) => {
                let attach_type = match (attach_type, &device.party) {
                    (_, Party::Imei(_)) => AttachType::Emergency,
                    (AttachType::Other(_), _) => AttachType::Eps,
                    _ => attach_type,
                };
                device.on_attach_request(Attach { attach_type, sms_only }, &esm, cx);
            }
            _ => device.reject_as_detached(cx),
        }
        device
    }

    fn on_attach_request(&mut self, attach: Attach, esm: &EsmContainer, cx: &mut Context) {
        let message = match esm.decode(Direction::Uplink) {
            Ok(message) => message,
            Err(error) => {
                return self.reject_attach(error.answer().map(|it| EsmContainer(it.encode())), cx);
            }
        };
        match PdnRequest::new(&message, attach.attach_type == AttachType::Emergency) {
            Some(Ok(request)) if request.withheld => {
                let question = request.reply(Esm::InformationRequest);
                self.start(Procedure::Informing(attach, request), question, cx);
            }
            Some(Ok(request)) => self.accept_attach(attach, request, cx),
            Some(Err(reject)) => self.reject_attach(Some(reject.into()), cx),
            None => self.reject_attach(None, cx),
        }
    }

    /// Takes an ESM INFORMATION RESPONSE; `false` if it belongs to no procedure.
    pub(super) fn on_information(&mut self, response: &EsmMessage, cx: &mut Context) -> bool {
        let awaited = |(it, _): &mut (Procedure, Pending)| matches!(it, Procedure::Informing(_, request) if request.pti == response.pti);
        let Some((Procedure::Informing(attach, mut request), _)) = self.procedure.take_if(awaited)
        else {
            return false;
        };
        request.complete(&response.body);
        self.accept_attach(attach, request, cx);
        true
    }

    pub(super) fn reject_attach(&mut self, esm: Option<EsmContainer>, cx: &mut Context) {
        let cause =
            esm.as_ref().map_or(EmmCause::InvalidMandatoryInformation, |_| EmmCause::EsmFailure);
        self.turn_away(Emm::attach_reject(cause, esm), Refusal::NoPdn, cx);
    }

    fn accept_attach(&mut self, attach: Attach, request: PdnRequest, cx: &mut Context) {
        let Some(access) = self.link.as_ref().map(|link| link.access) else { return };
        let activation = match self.open_pdn(&request, true, cx) {
            Ok(activation) => activation,
            Err(cause) => return self.reject_attach(Some(request.reject(cause).into()), cx),
        };
        let bearer = activation.bearer;
        let combined = attach.attach_type == AttachType::Combined;
        let ms_identity = combined.then(|| self.offer_tmsi(cx));
        let accept = Message::Emm(Emm::AttachAccept {
            result: if combined { AttachType::Combined } else { AttachType::Eps },
            t3412: cx.settings.t3412,
            tais: cx.settings.tais_around(access.tai),
            esm: activation.into(),
            guti: Some(self.guti),
            lai: combined.then(|| cx.settings.lai_at(access.tai)),
            ms_identity,
            cause: None,
            t3402: None,
            emergency_numbers: cx.settings.number_list(),
            features: Some(cx.settings.features),
            additional_result: (combined && attach.sms_only).then_some(AdditionalResult::SmsOnly),
            t3412_extended: None,
        });
        self.note_t3412(cx);
        self.keep_link_for(Purpose::Bearers);
        let pending = Pending::new(accept.clone(), cx.out.now);
        self.procedure = Some((Procedure::Attaching(attach.attach_type), pending));
        if access.radio == Radio::Absent {
            let nas = cx.out.seal(access.id, accept, Some(&mut self.security));
            self.order_context(Some(nas), cx);
        } else {
            self.order_bearer(bearer, accept, cx.out);
        }
    }
}
