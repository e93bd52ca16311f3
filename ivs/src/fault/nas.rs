//! What the faults do to LTE's NAS messages and establishment causes on their way out.

use ecallbox_stack::lte::rrc::EstablishmentCause;
use ecallbox_stack::nas::{
    Apn, AttachType, DetachType, Emm, EpsIdentity, Esm, EsmCause, EsmMessage, Message, RequestType,
    ServiceType, UpdateType,
};
use ecallbox_types::{Direction, Imsi};

use super::Fault::*;
use super::Faults;

impl Faults {
    /// The cause that RRCConnectionRequest gives.
    pub(crate) fn establishment_cause(&self, cause: EstablishmentCause) -> EstablishmentCause {
        use EstablishmentCause::{Emergency, MoData, MoSignalling};
        match cause {
            Emergency if self.has(WrongEmergencyCause) => MoData,
            MoData if self.has(WrongDataCause) => MoSignalling,
            cause => cause,
        }
    }

    /// An answer or a session's request as it goes out, unless it is withheld.
    pub(crate) fn nas_message(&self, mut message: Message) -> Option<Message> {
        match &mut message {
            Message::Emm(Emm::AttachComplete { .. }) if self.has(NoAttachComplete) => return None,
            Message::Emm(Emm::TauComplete) if self.has(NoUpdateComplete) => return None,
            Message::Esm(EsmMessage { body, .. }) => match body {
                Esm::ActivateDedicatedAccept if self.has(RejectsVoiceBearer) => {
                    *body = Esm::ActivateDedicatedReject { cause: EsmCause::SemanticErrorInTft };
                }
                Esm::PdnConnectivityRequest { request_type, apn, .. }
                    if *request_type == RequestType::Emergency
                        && self.has(OrdinaryEmergencyPdn) =>
                {
                    (*request_type, *apn) = (RequestType::Initial, Apn::new("help"));
                }
                _ => {}
            },
            _ => {}
        }
        Some(message)
    }

    /// A request that begins a procedure, as it goes out from the card with this `imsi`.
    pub(crate) fn nas_request(&self, mut request: Emm, imsi: Option<&Imsi>) -> Emm {
        match &mut request {
            Emm::AttachRequest { attach_type, .. } if self.has(WrongAttachType) => {
                *attach_type = AttachType::Eps;
            }
            Emm::AttachRequest { esm, .. }
                if self.has(AttachWithoutPdn) || self.has(WrongAttachRequestType) =>
            {
                if let Ok(message) = esm.decode(Direction::Uplink) {
                    *esm = EsmMessage { body: self.first_pdn(message.body), ..message }.into();
                }
            }
            Emm::TauRequest { update_type: kind @ UpdateType::Periodic, old_guti, .. } => {
                if self.has(WrongPeriodicType) {
                    *kind = UpdateType::Combined;
                }
                old_guti.s_tmsi.m_tmsi ^= u32::from(self.has(WrongGutiInUpdate));
            }
            Emm::DetachRequest { detach_type, switch_off, identity, .. } => {
                if self.has(EpsOnlyDetach) {
                    *detach_type = DetachType::Eps;
                }
                if let Some(imsi) = imsi.filter(|_| self.has(DetachByImsi)) {
                    *identity = EpsIdentity::Imsi(imsi.clone());
                }
                *switch_off |= self.has(SwitchOffDetach);
            }
            Emm::ExtendedServiceRequest { service_type, .. } if self.has(WrongFallbackType) => {
                *service_type = ServiceType::TerminatingCsFallback;
            }
            _ => {}
        }
        request
    }

    /// What becomes of the `protected` octets of a `plain` message.
    pub(crate) fn nas_octets(&self, plain: &[u8], mut protected: Vec<u8>) -> Vec<u8> {
        if self.0.is_empty() {
            return protected;
        }
        let wrong = match Message::decode(plain, Direction::Uplink) {
            Ok(Message::Emm(Emm::TauRequest { update_type: UpdateType::Periodic, .. })) => {
                self.has(WrongMacInUpdate)
            }
            Ok(Message::Emm(Emm::DetachRequest { .. })) => self.has(WrongMacInDetach),
            _ => false,
        };
        // The MAC follows the octet with the header's type (TS 24.301 9.1).
        protected[1] ^= u8::from(wrong);
        protected
    }

    fn first_pdn(&self, mut request: Esm) -> Esm {
        match &mut request {
            Esm::PdnConnectivityRequest { request_type, .. } if !self.has(AttachWithoutPdn) => {
                *request_type = match request_type {
                    RequestType::Emergency => RequestType::Initial,
                    _ => RequestType::Emergency,
                };
                request
            }
            _ => Esm::Status { cause: EsmCause::InvalidPti },
        }
    }
}
