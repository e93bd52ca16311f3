//! CS fallback (TS 24.301 5.6.1 and 5.6.2.3), and every other way to GSM and back (5.1.4, 5.5.3.3.2).

use ecallbox_stack::lte::rrc::EstablishmentCause;
use ecallbox_stack::nas::{Emm, MobileIdentity, ServiceType};
use ecallbox_types::Tmsi;

use super::{Circuit, Due, Nas, Output, State, start};
use crate::Timer::{T3242, T3243, T3417Ext, T3444, T3445};
use crate::device::Device;
use crate::gsm::Arrival;
use crate::inactivity::Activity;
use crate::{ModuleState, Stream};

pub(in crate::lte) fn has_gsm(device: &Device) -> bool {
    matches!(device.settings.stream, Stream::Both { .. })
}

impl Nas {
    pub(in crate::lte) fn may_fall_back(&self, device: &Device) -> bool {
        has_gsm(device)
            && self.circuit == Circuit::Attached
            && self.service(device) == ModuleState::NormalService
    }

    pub(in crate::lte) fn fall_back(&mut self, service_type: ServiceType) {
        self.fallback = Some(service_type);
    }

    pub(super) fn paged_for_call(&mut self, device: &Device) {
        if self.may_fall_back(device) {
            self.fallback.get_or_insert(ServiceType::TerminatingCsFallback);
        }
    }

    /// CS SERVICE NOTIFICATION. A call over IMS is not given up for the new one.
    pub(super) fn notified(&mut self, device: &Device) {
        if self.may_fall_back(device) && self.sessions.voice_bearers().next().is_none() {
            self.paged_for_call(device);
        } else if let Some(refusal) =
            self.extended_request(ServiceType::TerminatingCsFallback, Some(false))
        {
            self.send(refusal);
        }
    }

    fn extended_request(&self, service_type: ServiceType, accepted: Option<bool>) -> Option<Emm> {
        Some(Emm::ExtendedServiceRequest {
            service_type,
            key_set: self.key_set(),
            m_tmsi: MobileIdentity::Tmsi(Tmsi(self.guti()?.s_tmsi.m_tmsi)),
            fallback_accepted: accepted,
            bearers: Some(self.sessions.bearers().collect()),
        })
    }

    /// 5.6.1.2.1.
    pub(super) fn request_fallback(&mut self, device: &mut Device, service_type: ServiceType) {
        let (cause, accepted) = match service_type {
            ServiceType::TerminatingCsFallback => {
                (EstablishmentCause::MtAccess, self.link.map(|_| true))
            }
            ServiceType::EmergencyCsFallback => (EstablishmentCause::Emergency, None),
            _ => (EstablishmentCause::MoData, None),
        };
        let Some(request) = self.extended_request(service_type, accepted) else {
            return self.go(device);
        };
        self.state = State::FallingBack;
        let octets = self.protect(self.protection(), self.encode_request(device, request));
        self.begin(device, cause, octets);
        start(device, T3417Ext);
    }

    /// The module's own call goes ahead on GSM all the same (5.6.1.5).
    pub(super) fn fallback_rejected(&mut self, device: &mut Device) {
        if self.fallback.take() != Some(ServiceType::TerminatingCsFallback) {
            self.go(device);
        }
    }

    /// The request may have waited for another procedure, which has failed.
    pub(super) fn abandon_fallback_if_futile(&mut self, device: &mut Device) {
        let resting = matches!(self.state, State::Registered | State::Deregistered);
        if resting && self.fallback.is_some() && !self.may_fall_back(device) {
            self.fallback_rejected(device);
        }
    }

    /// Sets out for GSM, without a word to the network.
    pub(in crate::lte) fn go(&mut self, device: &mut Device) {
        self.away = true;
        if self.link.is_some() {
            self.outputs.push_back(Output::DiscardData);
            self.release_locally(device);
        }
    }

    pub(in crate::lte) fn is_away(&self) -> bool {
        self.away
    }

    /// With no connection left (TS 24.008 4.7.1.7b).
    pub(in crate::lte) fn depart(&mut self, device: &mut Device) -> Arrival {
        (self.away, self.cell, self.paged) = (true, None, false);
        self.sessions.abandon_emergency();
        self.call_over();
        self.start_inactivity_timer(device);
        device.timers.transfer(T3444, T3242);
        device.timers.transfer(T3445, T3243);
        Arrival {
            activity: self.activity,
            attached: self.circuit == Circuit::Attached,
            paged: self.fallback.take() == Some(ServiceType::TerminatingCsFallback),
            packet: self.hand_over(),
        }
    }

    /// `camped` is whether it has found a cell on GSM, so that the circuit domain has lost track of
    /// it here.
    pub(in crate::lte) fn come_back(
        &mut self,
        device: &mut Device,
        activity: Activity,
        camped: bool,
    ) {
        device.timers.transfer(T3242, T3444);
        device.timers.transfer(T3243, T3445);
        (self.away, self.activity) = (false, activity);
        if activity == Activity::Inactive {
            self.become_inactive(device);
        } else if self.circuit == Circuit::Attached && camped {
            self.circuit = Circuit::Wanted;
        } else if self.is_attached() && camped {
            self.due = self.due.or(Some(Due::Recovery));
        }
    }
}
