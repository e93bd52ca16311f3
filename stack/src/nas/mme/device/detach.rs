//! Detach: by the device, by the network, or with no message (TS 24.301 5.5.2).

use super::mobility::Procedure;
use super::{Device, Purpose};
use crate::nas::mme::outbox::{Access, Context, Radio};
use crate::nas::{DetachCause, DetachType, Emm, Event, NetworkDetachType, ReleaseCause};

impl Device {
    pub(super) fn on_detach_request(
        &mut self,
        detach_type: DetachType,
        switch_off: bool,
        cx: &mut Context,
    ) {
        if detach_type != DetachType::Eps || switch_off && self.is_combined() {
            self.leave_cs(cx);
        }
        if switch_off {
            return self.leave_eps(DetachCause::SwitchedOff, cx);
        }
        self.send(Emm::DetachAccept, cx.out);
        match detach_type {
            DetachType::Imsi => cx.out.report(Event::ImsiDetached { party: self.party.clone() }),
            _ => self.leave_eps(DetachCause::Requested, cx),
        }
    }

    pub(super) fn start_detach(&mut self, detach_type: NetworkDetachType, cx: &mut Context) {
        let request = Emm::NetworkDetachRequest { detach_type, cause: None };
        self.start(Procedure::Detaching(detach_type), request, cx);
    }

    pub(super) fn is_being_detached(&self) -> bool {
        matches!(self.procedure, Some((Procedure::Detaching(how), _)) if how != NetworkDetachType::Imsi)
    }

    /// The outcome is the same whether the device answers or not (5.5.2.3.5).
    pub(super) fn end_detach(&mut self, detach_type: NetworkDetachType, cx: &mut Context) {
        if detach_type == NetworkDetachType::Imsi {
            self.leave_cs(cx);
            cx.out.report(Event::ImsiDetached { party: self.party.clone() });
            // It now asks to be attached for CS services again (5.5.2.3.2).
            self.keep_link_for(Purpose::Bearers);
        } else {
            self.give_up(DetachCause::ByNetwork, cx);
        }
    }

    fn leave_cs(&mut self, cx: &mut Context) {
        self.tmsi = None;
        self.in_registry(cx, |record, _| record.attached = false);
    }

    pub(super) fn leave_eps(&mut self, cause: DetachCause, cx: &mut Context) {
        (self.procedure, self.tmsi, self.paging) = (None, None, None);
        (self.summons, self.wanted_detach) = (None, None);
        self.release(ReleaseCause::Normal, cx);
        self.remove_bearers(|_| true, cx);
        if std::mem::take(&mut self.attached) {
            cx.out.report(Event::Detached { party: self.party.clone(), cause });
        }
    }

    /// Detaches it with no message: from the CS domain too, unless it has registered in GSM since.
    pub(in crate::nas::mme) fn give_up(&mut self, cause: DetachCause, cx: &mut Context) {
        self.in_registry(cx, |record, tmsi| {
            record.attached &= tmsi.is_none() || record.tmsi != tmsi
        });
        self.leave_eps(cause, cx);
    }

    /// Detaches it, and gives up its connection for the attach that it has begun there.
    pub(in crate::nas::mme) fn surrender_link(&mut self, cx: &mut Context) -> Option<Access> {
        self.remove_bearers(|_| true, cx);
        let mut access = self.link.take()?.access;
        if access.radio == Radio::Ordered {
            access.radio = Radio::Up;
        }
        self.give_up(DetachCause::NewAttach, cx);
        Some(access)
    }
}
