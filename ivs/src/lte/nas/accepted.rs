//! Attaches and updates that the network accepts (TS 24.301 5.5.1.2.4, 5.5.1.3.4, 5.5.3.2.4 and
//! 5.5.3.3.4).

use ecallbox_stack::nas::{
    AdditionalResult, AttachType, EmergencyNumber, Emm, EmmCause, Esm, EsmContainer, ExtendedTimer,
    FeatureSupport, GprsTimer, Guti, MobileIdentity, TaiList, UpdateResult,
};
use ecallbox_types::{Direction, Lai};

use super::{Circuit, DEFAULT_T3402, MAX_ATTEMPTS, Nas, State, gprs};
use crate::Fault;
use crate::Timer::{T3410, T3430};
use crate::device::Device;
use crate::usim::UpdateStatus;

/// What the two accept messages have in common.
struct Accept {
    /// Whether the circuit domain has accepted too.
    combined: bool,
    t3412: Option<GprsTimer>,
    t3412_extended: Option<ExtendedTimer>,
    t3402: Option<GprsTimer>,
    guti: Option<Guti>,
    tais: Option<TaiList>,
    lai: Option<Lai>,
    ms_identity: Option<MobileIdentity>,
    cause: Option<EmmCause>,
    emergency_numbers: Option<Vec<EmergencyNumber>>,
    features: Option<FeatureSupport>,
    additional_result: Option<AdditionalResult>,
}

/// Takes an [`Accept`] out of the message that is this `variant`, and binds its `other` fields.
macro_rules! take_apart {
    (let $accept:ident = $variant:ident { $($other:ident),+ } in $message:expr, $combined:expr) => {
        let Emm::$variant {
            $($other,)+ t3412, t3412_extended, t3402, guti, tais, lai, ms_identity, cause,
            emergency_numbers, features, additional_result,
        } = $message else {
            return;
        };
        let $accept = Accept {
            combined: $combined, t3412: t3412.into(), t3412_extended, t3402, guti,
            tais: tais.into(), lai, ms_identity, cause, emergency_numbers, features,
            additional_result,
        };
    };
}

impl Nas {
    pub(super) fn attach_accepted(&mut self, device: &mut Device, kind: AttachType, message: Emm) {
        take_apart!(let accept = AttachAccept { result, esm } in message,
            result == AttachType::Combined);
        device.timers.stop(&[T3410]);
        (self.attempts, self.emergency_attached) = (0, kind == AttachType::Emergency);
        self.registered(device, kind == AttachType::Combined, accept);
        self.complete_attach(device, &esm);
    }

    /// With no default bearer there is nothing to be attached for (5.5.1.2.6 j).
    pub(super) fn complete_attach(&mut self, device: &mut Device, esm: &EsmContainer) {
        let request = esm.decode(Direction::Downlink).ok();
        match request.and_then(|request| self.sessions.receive(device, request)) {
            Some(answer) if answer.body == Esm::ActivateDefaultAccept => {
                self.send(Emm::AttachComplete { esm: answer.into() });
            }
            _ => {
                self.retry_later(device);
                self.detach(device, State::Detaching(1));
            }
        }
    }

    pub(super) fn update_accepted(
        &mut self,
        device: &mut Device,
        combined: bool,
        active: bool,
        message: Emm,
    ) {
        take_apart!(let accept = TauAccept { result, bearers } in message,
            matches!(result, UpdateResult::Combined | UpdateResult::CombinedWithIsr));
        device.timers.stop(&[T3430]);
        let renamed = accept.guti.is_some() || accept.ms_identity.is_some();
        self.registered(device, combined, accept);
        if let Some(status) = bearers {
            self.sessions.keep_bearers(|bearer| status.contains(bearer));
        }
        if renamed {
            self.send(Emm::TauComplete);
        }
        if !active && !self.carries_data() && !self.faults.has(Fault::NoUpdateComplete) {
            self.await_release(device);
        }
    }

    pub(super) fn set_t3402(&mut self, timer: Option<GprsTimer>) {
        self.t3402 = timer.and_then(GprsTimer::duration).unwrap_or(DEFAULT_T3402);
    }

    /// `combined` is whether the module asked for the circuit domain.
    fn registered(&mut self, device: &mut Device, combined: bool, mut accept: Accept) {
        (self.state, self.due) = (State::Registered, None);
        self.authentication.settle(device);
        (self.stored.status, self.stored.last_tai) = (UpdateStatus::Updated, self.area);
        self.stored.guti = accept.guti.or(self.stored.guti);
        gprs::supersede(device);
        if let Some(list) = accept.tais.take() {
            self.tais = list.0;
        }
        // A list that leaves this area out must not make the module ask without end.
        self.tais.extend(self.area.filter(|area| !self.tais.contains(area)));
        self.forbidden_areas.retain(|area| self.emergency_attached || !self.tais.contains(area));
        let extended = accept.t3412_extended.map(ExtendedTimer::duration);
        if let Some(period) = extended.or(accept.t3412.map(GprsTimer::duration)) {
            self.t3412 = period.filter(|period| !period.is_zero());
        }
        self.set_t3402(accept.t3402);
        self.features = accept.features.unwrap_or_default();
        if let Some(area) = self.area {
            device.emergency_numbers.update(
                &device.settings,
                area.plmn,
                accept.emergency_numbers.take(),
            );
        }
        if combined {
            self.circuit_answered(device, accept);
        } else {
            self.attempts = 0;
        }
    }

    fn circuit_answered(&mut self, device: &mut Device, accept: Accept) {
        let Some(usim) = &mut device.usim else { return };
        if let Some(lai) = accept.lai.filter(|_| accept.combined) {
            (usim.status, usim.lai) = (UpdateStatus::Updated, lai);
            match accept.ms_identity {
                Some(MobileIdentity::Tmsi(tmsi)) => usim.tmsi = Some(tmsi),
                Some(MobileIdentity::Imsi(_)) => usim.tmsi = None,
                _ => {}
            }
            (self.circuit, self.attempts) = (Circuit::Attached, 0);
        } else if accept.cause == Some(EmmCause::ImsiUnknownInHss) {
            usim.forget(UpdateStatus::RoamingNotAllowed);
            (self.circuit, self.attempts) = (Circuit::Unwanted, 0);
        } else if accept.cause == Some(EmmCause::CsDomainNotAvailable) {
            usim.status = UpdateStatus::NotUpdated;
            (self.circuit, self.attempts) = (Circuit::Unwanted, 0);
        } else {
            if accept.cause == Some(EmmCause::Congestion) {
                self.attempts = MAX_ATTEMPTS;
            }
            self.circuit = Circuit::Wanted;
            self.retry_later(device);
        }

        let insists = device.settings.habits.insists_on_fallback;
        let has_tmsi = device.usim.as_ref().is_some_and(|usim| usim.tmsi.is_some());
        let fallback = match self.circuit {
            Circuit::Attached | Circuit::Wanted if insists && !has_tmsi => false,
            Circuit::Attached => {
                accept.additional_result.is_none_or(|it| it == AdditionalResult::NoInformation)
            }
            Circuit::Wanted => self.attempts < MAX_ATTEMPTS,
            Circuit::Unwanted => false,
        };
        let ims_will_do = self.features.ims_voice && !insists;
        self.disabled = device.settings.lte.voice_centric && !fallback && !ims_will_do;
    }
}
