//! What radio resources, the network and the timers tell mobility management.

use ecallbox_stack::gsm::l3::{AccessCause, ChannelNeeded, Mm, MobileIdentity, RejectCause, Rr};

use super::common::Authentication;
use super::{
    CONNECTION_TIMERS, MobilityManagement, Output, Procedure, State, key_sequence, start,
    store_location,
};
use crate::Timer::{self, T3210, T3212, T3214, T3216, T3218, T3220, T3230, T3240, T3242, T3243};
use crate::device::Device;
use crate::gsm::cell::classmark;
use crate::gsm::rr::Ending;
use crate::usim::UpdateStatus;
use crate::{Fault, ModuleState};

impl MobilityManagement {
    pub(in crate::gsm) fn paged(
        &mut self,
        device: &mut Device,
        identity: MobileIdentity,
        needed: ChannelNeeded,
    ) {
        use ModuleState::{AttemptingToUpdate, LimitedService, NormalService};
        let ours =
            device.usim.as_ref().is_some_and(|usim| match (&identity, self.service(device)) {
                (MobileIdentity::Tmsi(tmsi), NormalService) => usim.tmsi == Some(*tmsi),
                (
                    MobileIdentity::Imsi(imsi),
                    NormalService | AttemptingToUpdate | LimitedService,
                ) => usim.imsi == *imsi,
                _ => false,
            });
        let deaf = [Fault::IgnoresPaging, Fault::NoRegistrationOnGsm]
            .into_iter()
            .any(|fault| device.settings.has(fault));
        if ours && !deaf && self.is_idle() && self.may_access(device, false) {
            let cause = match needed {
                ChannelNeeded::Sdcch => AccessCause::AnswerToPagingForSdcch,
                _ => AccessCause::AnswerToPaging,
            };
            let (key_sequence, classmark) = (key_sequence(device), classmark(device.settings.band));
            self.establish(
                Procedure::Paging,
                cause,
                Rr::PagingResponse { key_sequence, classmark, identity },
            );
        }
    }

    /// The network has acknowledged the connection's first message.
    pub(in crate::gsm) fn connected(&mut self, device: &mut Device) {
        match self.state {
            State::WaitForRr(Procedure::Paging) => self.wait_for_release(device),
            State::WaitForRr(procedure) => self.initiated(device, procedure),
            _ => {}
        }
    }

    /// A message above radio resources shows that the network knows of the module (4.4.2).
    pub(in crate::gsm) fn heard_network(&mut self, device: &mut Device) {
        if self.service(device) == ModuleState::NormalService {
            device.timers.stop(&[T3212]);
        }
        // 11.2.1.
        if device.timers.is_running(T3240) {
            start(device, T3240);
        }
    }

    pub(in crate::gsm) fn receive(&mut self, device: &mut Device, message: Mm) {
        use Procedure::{Call, Update};
        self.heard_network(device);
        match (self.state, message) {
            (State::Initiated(Update), Mm::LocationUpdatingAccept { lai, identity, .. }) => {
                self.update_accepted(device, lai, identity);
            }
            (State::Initiated(Update), Mm::LocationUpdatingReject { cause }) => {
                device.timers.stop(&[T3212]);
                self.wait_for_release(device);
                self.state = State::UpdatingRejected(cause);
            }
            (State::Initiated(Call), Mm::CmServiceAccept) => self.ciphering_set(device),
            (State::Initiated(Call), Mm::CmServiceReject { cause })
            | (State::Initiated(Call) | State::ConnectionActive, Mm::Abort { cause }) => {
                match (cause, &mut device.usim) {
                    (RejectCause::ImsiUnknownInVlr, Some(usim))
                        if self.state != State::ConnectionActive =>
                    {
                        usim.forget(UpdateStatus::NotUpdated);
                    }
                    (RejectCause::IllegalMe, _) => self.invalidate_card(device),
                    _ => {}
                }
                self.lose_call(device);
                self.wait_for_release(device);
            }

            (_, Mm::AuthenticationRequest { key_sequence, rand, autn }) => {
                self.authenticate(device, key_sequence, rand, autn);
            }
            (_, Mm::AuthenticationReject) => self.authentication_rejected(device),
            (_, Mm::IdentityRequest { identity_type }) => self.identify(device, identity_type),
            (_, Mm::TmsiReallocationCommand { lai, identity }) => {
                store_location(device, lai, Some(identity));
                self.outputs.push_back(Output::Send(Mm::TmsiReallocationComplete));
            }
            (_, Mm::Information { .. } | Mm::Status { .. }) => {}
            _ => self.report_wrong_state(),
        }
    }

    /// The RR connection, or the attempt at one, is over.
    pub(in crate::gsm) fn ended(&mut self, device: &mut Device, ending: Ending) {
        device.timers.stop(&CONNECTION_TIMERS);
        self.authentication = Authentication::default();
        match std::mem::replace(&mut self.state, State::Idle) {
            State::WaitForRr(Procedure::Update) if self.switching_off => {}
            State::WaitForRr(Procedure::Update) | State::Initiated(Procedure::Update) => {
                self.update_interrupted(device, ending);
            }
            State::UpdatingRejected(cause) => self.update_rejected(device, cause),
            State::WaitForRr(Procedure::Call)
            | State::Initiated(Procedure::Call)
            | State::ConnectionActive => {
                self.emergency_rejected =
                    ending == Ending::Rejected && self.call.is_some_and(|call| call.emergency);
                // An attempt that was given up takes no later call with it.
                if ending != Ending::Withdrawn {
                    self.lose_call(device);
                }
            }
            State::WaitForRr(Procedure::Detach) | State::Initiated(Procedure::Detach) => {
                if self.switching_off {
                    self.state = State::Null;
                } else {
                    self.become_inactive(device);
                    self.ecall_inactive = !device.settings.has(Fault::RegistersAfterDetach);
                }
            }
            _ => {}
        }
        self.advance(device);
    }

    pub(in crate::gsm) fn expired(&mut self, device: &mut Device, timer: Timer) {
        match timer {
            T3210 | T3220 | T3240 => self.outputs.push_back(Output::Abort),
            T3230 => {
                self.lose_call(device);
                self.wait_for_release(device);
            }
            T3214 | T3216 => self.network_unproven(device),
            T3218 => self.authentication.settle(device),
            T3212 => (self.periodic_due, self.attempts) = (true, 0),
            T3242 | T3243 => self.inactivity_due = true,
            Timer::T3122 => self.emergency_rejected = false,
            _ => {}
        }
        self.advance(device);
    }
}
