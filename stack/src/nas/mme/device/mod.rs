//! What the core knows of one device, and the keeping of its connection.
//!
//! Messages and commands only change what is wanted. [`Device::on_time`] then does what that takes:
//! paging, a context in the cell, a bearer procedure, or a release.

mod attach;
mod bearers;
mod detach;
mod mobility;
mod options;
mod sessions;
mod traffic;

use std::collections::VecDeque;
use std::time::Duration;

use ecallbox_types::lte::STmsi;
use ecallbox_types::{AirTime, Imsi, Tmsi};

use self::bearers::Bearer;
use self::mobility::Procedure;
#[cfg(test)]
pub(super) use self::traffic::MOST_QUEUED;
pub use self::traffic::TrafficFlow;
use super::outbox::{Access, Context, Outbox, Pending, Radio};
use super::{
    ConnectionEnd, ConnectionId, DetachCause, Domain, Event, Indication, Order, Output, Page,
    PagingIdentity, Party, ReleaseCause,
};
use crate::nas::{
    BearerId, Capability, Emm, EpsIdentity, Guti, Message, NetworkDetachType, SecurityContext,
};
use crate::security::eps::{Eia, Kenb};

/// The top bit tells a GUTI from one that is mapped from GPRS (TS 23.003 2.8.2.2.2).
const MME_GROUP: u16 = 0x8001;
const MME_CODE: u8 = 1;
/// T3413, which outlasts the longest paging cycle.
const PAGING_INTERVAL: Duration = Duration::from_secs(3);
const PAGING_ATTEMPTS: u8 = 4;
/// How long a cell may take to set a context up.
const CONTEXT_TIMER: Duration = Duration::from_secs(15);
/// From T3412 to the mobile reachable timer (TS 24.301 5.3.5), and from that to implicit detach.
const GRACE: Duration = Duration::from_secs(4 * 60);

/// What a connection is kept for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Purpose {
    /// It is released when the procedure is over, unless something else waits.
    Signalling,
    Bearers,
    /// It is released as soon as it is secure, and no earlier than this.
    Fallback(AirTime),
}

/// A connection on which NAS is secure.
#[derive(Debug)]
struct Link {
    access: Access,
    kenb: Kenb,
    purpose: Purpose,
    /// While the context is ordered.
    deadline: AirTime,
}

#[derive(Clone, Copy, Debug)]
struct Paging {
    attempts: u8,
    next: AirTime,
}

#[derive(Debug)]
pub(super) struct Device {
    pub(super) party: Party,
    /// Proved or not.
    imsi: Option<Imsi>,
    imeisv: Option<String>,
    pub(super) capability: Capability,
    pub(super) security: SecurityContext,
    guti: Guti,
    /// Valid as well, until the device shows which it holds (5.4.1.6).
    old_guti: Option<Guti>,
    attached: bool,
    /// The TMSI that it was given here, while it is attached for CS services too.
    tmsi: Option<Tmsi>,
    /// As it was told.
    t3412: Option<Duration>,
    link: Option<Link>,
    idle_since: AirTime,
    procedure: Option<(Procedure, Pending)>,
    bearers: Vec<Bearer>,
    /// Downlink packets whose bearers are not up, each with its default bearer.
    queue: VecDeque<(BearerId, Vec<u8>)>,
    paging: Option<Paging>,
    /// Who wants it paged, apart from what waits for it.
    pub(super) summons: Option<Domain>,
    pub(super) wanted_detach: Option<NetworkDetachType>,
}

impl Device {
    pub(super) fn s_tmsi(m_tmsi: u32) -> STmsi {
        STmsi { mme_code: MME_CODE, m_tmsi }
    }

    pub(super) fn connection(&self) -> Option<ConnectionId> {
        self.link.as_ref().map(|link| link.access.id)
    }

    pub(super) fn is_attached(&self) -> bool {
        self.attached
    }

    pub(super) fn is_combined(&self) -> bool {
        self.tmsi.is_some()
    }

    pub(super) fn is_paged(&self) -> bool {
        self.paging.is_some()
    }

    pub(super) fn gutis(&self) -> impl Iterator<Item = Guti> + use<> {
        [self.guti].into_iter().chain(self.old_guti)
    }

    pub(super) fn goes_by(&self, identity: &EpsIdentity) -> bool {
        match (identity, &self.party) {
            (EpsIdentity::Guti(guti), _) => self.gutis().any(|own| own == *guti),
            (EpsIdentity::Imsi(imsi), Party::Imsi(own)) => imsi == own,
            (EpsIdentity::Imei(imei), Party::Imei(own)) => imei.device() == own.device(),
            _ => false,
        }
    }

    pub(super) fn send(&mut self, message: impl Into<Message>, out: &mut Outbox) {
        if let Some(id) = self.connection() {
            out.send(id, message, Some(&mut self.security));
        }
    }

    /// Takes a connection whose last message it has proved to be its own.
    fn take_link(&mut self, access: Access, cx: &mut Context) {
        self.release(ReleaseCause::Normal, cx);
        let (kenb, purpose) = (self.security.kenb(), Purpose::Signalling);
        self.link = Some(Link { access, kenb, purpose, deadline: AirTime::NEVER });
        self.paging = None;
    }

    /// Has its connection released when the core next acts.
    pub(super) fn end_link(&mut self) {
        if let Some(link) = &mut self.link {
            link.deadline = AirTime::ZERO;
        }
    }

    fn keep_link_for(&mut self, purpose: Purpose) {
        if let Some(link) = &mut self.link {
            link.purpose = purpose;
        }
    }

    pub(super) fn on_indication(&mut self, indication: Indication, cx: &mut Context) {
        match (indication, &mut self.link) {
            (Indication::ContextSetUp, Some(link)) if link.access.radio == Radio::Ordered => {
                (link.access.radio, link.deadline) = (Radio::Up, AirTime::NEVER);
                self.bearers.iter_mut().for_each(Bearer::confirm);
            }
            (Indication::ContextFailed, Some(link)) => link.deadline = cx.out.now,
            (Indication::BearerSetUp(id), _) => {
                self.bearer(id).into_iter().for_each(Bearer::confirm)
            }
            (Indication::BearerFailed(id), _) => self.on_bearer_failed(id, cx),
            (Indication::Packet(bearer, packet), _) => self.on_packet(bearer, &packet, cx),
            (Indication::Released(end), _) => {
                self.on_link_gone(end == ConnectionEnd::Inactivity, cx)
            }
            _ => {}
        }
    }

    fn release(&mut self, cause: ReleaseCause, cx: &mut Context) {
        if let Some(id) = self.connection() {
            cx.out.order(id, Order::Release(cause));
            self.on_link_gone(false, cx);
        }
    }

    /// Bearers with a guaranteed rate outlive only a connection that ends for `inactivity`
    /// (TS 23.401 5.3.5).
    pub(super) fn on_link_gone(&mut self, inactivity: bool, cx: &mut Context) {
        (self.link, self.idle_since) = (None, cx.out.now);
        self.abort_procedure(cx);
        self.suspend_bearers(inactivity, cx);
    }

    /// Orders the context, with every bearer that the device knows of or is told of in `nas`.
    fn order_context(&mut self, nas: Option<Vec<u8>>, cx: &mut Context) {
        let Some(link) = &mut self.link else { return };
        (link.access.radio, link.deadline) = (Radio::Ordered, cx.out.now + CONTEXT_TIMER);
        let in_use = self.security.algorithms();
        let preferred =
            cx.settings.algorithms_for(&self.capability).filter(|_| in_use.1 != Eia::Null);
        let (eea, eia) = preferred.unwrap_or(in_use);
        let known = self.bearers.iter_mut().filter(|bearer| !bearer.is_only_wanted());
        let bearers = known.map(Bearer::order).collect();
        cx.out
            .order(link.access.id, Order::SetUpContext { kenb: link.kenb, eea, eia, bearers, nas });
    }

    fn needs_bearers(&self) -> bool {
        !self.queue.is_empty() || self.bearers.iter().any(Bearer::has_news)
    }

    pub(super) fn on_time(&mut self, cx: &mut Context) {
        self.repeat_procedure(cx);
        self.repeat_bearer_procedures(cx);
        // 6.4.4.6.
        if self.attached && self.bearers.is_empty() {
            self.give_up(DetachCause::Implicit, cx);
        }
        self.serve_link(cx);
        if self.attached && self.link.is_none() {
            self.look_for(cx);
        }
    }

    fn serve_link(&mut self, cx: &mut Context) {
        let Some(Link { access, purpose, deadline, .. }) = self.link else { return };
        let failed = cx.out.now >= deadline;
        if let Purpose::Fallback(due) = purpose {
            // The device is leaving, so nothing new begins, and what it gave up goes unannounced.
            if failed || access.radio == Radio::Up && cx.out.now >= due {
                self.release(ReleaseCause::CsFallback, cx);
            } else if access.radio == Radio::Absent {
                self.order_context(None, cx);
            } else {
                self.flush(cx.out);
            }
            return;
        } else if failed {
            return self.release(ReleaseCause::Normal, cx);
        }
        if self.procedure.is_none()
            && let Some(detach_type) = self.wanted_detach.take()
        {
            return self.start_detach(detach_type, cx);
        }
        if !self.attached || self.is_being_detached() {
            return;
        }
        let called = self.summons.take() == Some(Domain::Circuit);
        if called {
            self.send(Emm::CsServiceNotification { by_tmsi: true, caller: None }, cx.out);
        }
        match access.radio {
            Radio::Absent if purpose != Purpose::Signalling || called || self.needs_bearers() => {
                self.order_context(None, cx);
            }
            Radio::Absent if self.procedure.is_none() => self.release(ReleaseCause::Normal, cx),
            Radio::Absent | Radio::Ordered => {}
            Radio::Up => {
                self.start_bearer_procedures(cx);
                self.flush(cx.out);
            }
        }
    }

    /// When paging stops, and when it counts as detached (5.3.5).
    fn silence_limits(&self) -> (AirTime, AirTime) {
        let grace = if self.is_for_emergency_only() { Duration::ZERO } else { GRACE };
        let due = self.t3412.map_or(AirTime::NEVER, |t3412| self.idle_since + t3412);
        (due + grace, due + 2 * grace)
    }

    /// Pages an idle device for whatever waits (5.6.2).
    fn look_for(&mut self, cx: &mut Context) {
        let (now, (unreachable, gone)) = (cx.out.now, self.silence_limits());
        if now >= gone {
            return self.give_up(DetachCause::Implicit, cx);
        }
        if !self.needs_bearers() && self.summons.is_none() && self.wanted_detach.is_none() {
            return self.paging = None;
        }
        let Paging { attempts, next } = self.paging.unwrap_or(Paging { attempts: 0, next: now });
        if now < next {
            return;
        }
        if attempts == PAGING_ATTEMPTS || now >= unreachable {
            return self.on_unreachable(cx);
        }
        let guti = self.old_guti.filter(|_| attempts % 2 == 0).unwrap_or(self.guti);
        cx.out.outputs.push_back(Output::Page(Page {
            identity: PagingIdentity::STmsi(guti.s_tmsi),
            imsi: self.imsi.clone(),
            domain: self.summons.unwrap_or(Domain::Packet),
        }));
        self.paging = Some(Paging { attempts: attempts + 1, next: now + PAGING_INTERVAL });
    }

    fn on_unreachable(&mut self, cx: &mut Context) {
        cx.out.report(Event::Unreachable { party: self.party.clone() });
        (self.paging, self.summons) = (None, None);
        self.discard_queue(|_| true, "a packet's device does not answer paging", cx.out);
        self.remove_bearers(Bearer::has_news, cx);
        if let Some(detach_type) = self.wanted_detach.take() {
            self.end_detach(detach_type, cx);
        }
    }

    pub(super) fn deadline(&self) -> AirTime {
        let own = match (&self.link, self.paging) {
            (Some(Link { purpose: Purpose::Fallback(due), access, .. }), _)
                if access.radio == Radio::Up =>
            {
                return *due;
            }
            (Some(link), _) => link.deadline,
            (None, _) if !self.attached => AirTime::NEVER,
            (None, paging) => {
                paging.map_or(AirTime::NEVER, |it| it.next).min(self.silence_limits().1)
            }
        };
        let procedure = self.procedure.as_ref().map(|(_, pending)| pending.deadline);
        self.bearers.iter().map(Bearer::deadline).chain(procedure).fold(own, AirTime::min)
    }
}
