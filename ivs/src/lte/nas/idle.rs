//! Which procedure is due (TS 24.301 5.2), and in which network (TS 23.122 4.4.3).

use ecallbox_stack::nas::AttachType;
use ecallbox_types::Plmn;
use ecallbox_types::lte::Tai;

use super::{Circuit, Due, Nas, State, Wish};
use crate::Timer::{self, T302, T3346, T3402, T3411, T3440};
use crate::device::Device;
use crate::fault::Faults;
use crate::inactivity::Activity;
use crate::usim::UpdateStatus;
use crate::{Fault, LteCell, ModuleState, Refused};

fn any_running(device: &Device, timers: &[Timer]) -> bool {
    timers.iter().any(|&timer| device.timers.is_running(timer))
}

impl Nas {
    fn is_forbidden(&self, device: &Device, plmn: Plmn) -> bool {
        self.forbidden_plmns.contains(&plmn)
            || device.usim.as_ref().is_some_and(|usim| usim.forbidden_plmns.contains(&plmn))
    }

    /// The cell's area in the best of its networks: the registered one, home, or any that is allowed.
    pub(super) fn select_area(&self, device: &Device) -> Option<Tai> {
        self.area_of(device, self.cell?)
    }

    fn area_of(&self, device: &Device, cell: LteCell) -> Option<Tai> {
        let registered = self.guti().map(|guti| guti.plmn);
        let home = device.usim.as_ref().map(|usim| usim.home);
        let rank = |&plmn: &Plmn| {
            (self.is_forbidden(device, plmn), Some(plmn) != registered, Some(plmn) != home)
        };
        let plmn = cell.plmns.into_iter().flatten().min_by_key(rank)?;
        Some(Tai { plmn, tac: cell.tac })
    }

    /// Whether the cell is suitable, and the card good for normal service.
    fn is_welcome(&self, device: &Device) -> bool {
        self.cell.and(self.area).is_some_and(|area| self.is_allowed(device, area))
    }

    fn is_allowed(&self, device: &Device, area: Tai) -> bool {
        !self.card_invalid
            && !self.is_forbidden(device, area.plmn)
            && !self.forbidden_areas.contains(&area)
    }

    /// Whether the module could have normal service in this cell.
    pub(in crate::lte) fn is_suitable(&self, device: &Device, cell: LteCell) -> bool {
        !self.disabled && self.area_of(device, cell).is_some_and(|it| self.is_allowed(device, it))
    }

    /// Whether an attach or update has failed, and the next must wait.
    pub(in crate::lte) fn is_stalled(device: &Device) -> bool {
        any_running(device, &[T302, T3346, T3402, T3411])
    }

    /// Whether an attached module may use its cell.
    pub(super) fn may_signal(&self, device: &Device) -> bool {
        self.cell.is_some() && (self.is_welcome(device) || self.sessions.has_emergency_pdn())
    }

    pub(super) fn is_in_registered_area(&self) -> bool {
        self.area.is_some_and(|area| self.tais.contains(&area))
    }

    pub(super) fn is_updated(&self) -> bool {
        self.is_in_registered_area() && self.stored.status == UpdateStatus::Updated
    }

    pub(in crate::lte) fn service(&self, device: &Device) -> ModuleState {
        if self.cell.is_none() {
            ModuleState::Searching
        } else if self.card_invalid {
            ModuleState::NoImsi
        } else if self.activity == Activity::Inactive {
            ModuleState::EcallInactive
        } else if !self.is_welcome(device) || self.disabled || self.emergency_attached {
            ModuleState::LimitedService
        } else if self.is_attached() && self.is_updated() {
            ModuleState::NormalService
        } else {
            ModuleState::AttemptingToUpdate
        }
    }

    pub(in crate::lte) fn request(&mut self, device: &Device, wish: Wish) -> Result<(), Refused> {
        match wish {
            Wish::Emergency if self.activity == Activity::Inactive => {
                return Err(Refused::EcallOnly);
            }
            Wish::Emergency if self.sessions.is_in_emergency() => return Ok(()),
            Wish::Emergency if !self.may_ask_for_emergency(device) => {
                return Err(Refused::NoEmergencyBearers);
            }
            Wish::Connect(_) if self.service(device) != ModuleState::NormalService => {
                return Err(Refused::NotAttached);
            }
            Wish::Disconnect(pdn) if self.sessions.pdn_of(pdn) != Some(pdn) => {
                return Err(Refused::NoPdn);
            }
            _ => {}
        }
        self.sessions.wish(wish);
        Ok(())
    }

    /// False if what the network has said so far rules an emergency PDN out (5.5.1.2.4, 6.5.1.2).
    fn may_ask_for_emergency(&self, device: &Device) -> bool {
        match (self.cell, self.service(device)) {
            (Some(cell), _) if cell.emergency_barred => false,
            (_, ModuleState::NormalService) => self.features.emergency_bearers,
            (Some(cell), ModuleState::NoImsi | ModuleState::LimitedService) => cell.ims_emergency,
            _ => true,
        }
    }

    /// Begins whatever is due. `has_data` is whether packets wait for the user plane.
    pub(in crate::lte) fn advance(&mut self, device: &mut Device, has_data: bool) {
        self.faults = Faults::of(&device.settings);
        if self.state == State::Registered && self.sessions.pdn_count() == 0 {
            self.deregister(device);
            self.await_release(device);
        }
        if self.away {
            return;
        }
        self.follow_activity(device);
        self.abandon_fallback_if_futile(device);
        let resting = matches!(self.state, State::Registered | State::Deregistered);
        if resting && self.sessions.wants_emergency() {
            if !self.may_ask_for_emergency(device) {
                self.sessions.abandon_emergency();
            } else if device.timers.is_running(T3440) {
                self.release_locally(device);
            }
        }
        // 5.3.1.2.1.
        if self.fallback.is_some() && device.timers.is_running(T3440) {
            self.release_locally(device);
        }
        match self.state {
            _ if self.away || self.cell.is_none() || device.timers.is_running(T3440) => {}
            State::Deregistered if self.link.is_none() => self.attach_if_due(device),
            State::Registered => self.serve(device, has_data),
            _ => {}
        }
    }

    /// 5.2.2.3.
    fn attach_if_due(&mut self, device: &mut Device) {
        if self.service(device) == ModuleState::AttemptingToUpdate && !Self::is_stalled(device) {
            let combined = self.circuit != Circuit::Unwanted;
            self.attach(device, if combined { AttachType::Combined } else { AttachType::Eps });
        } else if self.sessions.wants_emergency() {
            match self.cell.is_some_and(|cell| cell.ims_emergency) {
                true => self.attach(device, AttachType::Emergency),
                false => self.sessions.abandon_emergency(),
            }
        }
    }

    /// 5.2.3.2.
    fn serve(&mut self, device: &mut Device, has_data: bool) {
        let (paged, emergency) = (std::mem::take(&mut self.paged), self.sessions.wants_emergency());
        if !self.may_signal(device) {
            if emergency && self.link.is_none() {
                self.deregister(device);
                self.attach_if_due(device);
            }
            return;
        }
        if emergency && self.link.is_none() && self.faults.has(Fault::NeedlessEmergencyAttach) {
            self.deregister(device);
            return self.attach(device, AttachType::Emergency);
        }
        if self.link.is_none() && device.timers.is_running(T302) && !emergency {
            return;
        }
        if self.sessions.take_wish_to_leave() || (self.disabled && !self.sessions.is_in_emergency())
        {
            return self.detach(device, State::Detaching(1));
        }

        let traffic = paged || has_data || self.sessions.has_request();
        let waiting = any_running(device, &[T3346, T3402, T3411]);
        // A connected module sees another area only while RRC tries to recover its connection.
        let reachable = self.link.is_none() || self.is_in_registered_area();
        let routine = self.due.is_some_and(|due| due != Due::Recovery || !traffic)
            || (self.circuit == Circuit::Wanted && !self.emergency_attached);
        if !self.is_updated() {
            if reachable && (!waiting || paged || emergency) {
                self.update(device, traffic);
            }
        } else if let Some(service_type) = self.fallback {
            self.request_fallback(device, service_type);
        } else if routine && !waiting {
            self.update(device, traffic);
        } else if self.carries_data() {
            if let Some(request) = self.sessions.next_request(device) {
                self.send(request);
            }
        } else if traffic && self.link.is_none() && (emergency || !any_running(device, &[T3346])) {
            self.request_service(device, paged);
        }
    }
}
