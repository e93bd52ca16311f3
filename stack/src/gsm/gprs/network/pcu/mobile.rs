//! One mobile's flows, and what it is sent next. It has at most one poll to answer at a time.
//!
//! An answer of the SGSN is assigned before the uplink flow that brought the question gets its final
//! acknowledgement, so that the mobile need not return to the CCCH in between (TS 44.060 8.1.1.1.3).

use std::time::Duration;

use ecallbox_types::gsm::TimingAdvance;
use ecallbox_types::{AirTime, Direction};

use super::downlink::{self, Downlink};
use super::uplink::{self, Uplink};
use super::{Context, GAMMA};
use crate::gsm::TOLERATED_DELAY;
use crate::gsm::gprs::network::{Event, PACKET_TIMESLOT, SYSTEM_INFORMATION};
use crate::gsm::gprs::rlc::{
    AckNack, Address, DownlinkContent, DownlinkControl, Tfi, UplinkControl,
};
use crate::gsm::gprs::{Grant, Tlli};
use crate::gsm::l3::PagingBlock;

/// Unanswered polls of an assignment, and of a final acknowledgement (N3103).
const MOST_CONTROL_POLLS: u8 = 4;
/// N3105: unanswered polls in a row of a downlink flow.
const MOST_DATA_POLLS: u8 = 8;
/// Acknowledgements of a downlink flow that ask for more.
const MOST_ROUNDS: u8 = 30;
/// Downlink flows that are tried for the same frames.
const MOST_ATTEMPTS: u8 = 3;
/// How far the two ends may disagree on when T3192 ends.
const T3192_MARGIN: Duration = Duration::from_millis(200);
/// From the start of an assignment on the CCCH until the mobile hears the packet channel.
const CHANNEL_CHANGE: Duration = Duration::from_millis(80);
/// T3172: how long a mobile that is refused a flow stays away.
const WAIT_SECONDS: u8 = 3;

/// What a poll asks about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Poll {
    UplinkAssignment,
    DownlinkAssignment,
    FinalAck,
    Data,
}

#[derive(Debug)]
pub(super) struct Mobile {
    /// What its reservations go by.
    pub(super) id: u64,
    /// Unknown until the first block of a one-phase access.
    pub(super) tlli: Option<Tlli>,
    pub(super) timing_advance: TimingAdvance,
    /// With none known, it is attaching or updating, and reads every block (TS 44.060 5.5.1.5).
    pub(super) paging: Option<PagingBlock>,
    /// The LLC frames for it that have not been acknowledged.
    pub(super) frames: Vec<Vec<u8>>,
    pub(super) uplink: Option<Uplink>,
    downlink: Option<Downlink>,
    polled: Option<Poll>,
    refusal: Option<Address>,
    attempts: u8,
}

impl Mobile {
    pub(super) fn new(id: u64, tlli: Option<Tlli>, timing_advance: TimingAdvance) -> Self {
        Self {
            id,
            tlli,
            timing_advance,
            paging: None,
            frames: Vec::new(),
            uplink: None,
            downlink: None,
            polled: None,
            refusal: None,
            attempts: 0,
        }
    }

    pub(super) fn has_flow(&self) -> bool {
        self.uplink.is_some() || self.downlink.is_some()
    }

    pub(super) fn is_idle(&self) -> bool {
        !self.has_flow() && self.frames.is_empty() && self.refusal.is_none()
    }

    pub(super) fn goes_by(&self, address: Address) -> bool {
        match address {
            Address::Uplink(tfi) => self.uplink.as_ref().is_some_and(|flow| flow.tfi() == tfi),
            Address::Downlink(tfi) => self.downlink.as_ref().is_some_and(|flow| flow.tfi == tfi),
            Address::Tlli(tlli) => self.tlli == Some(tlli),
        }
    }

    /// Frees the flows of a mobile that is known to have left them.
    pub(super) fn leave(&mut self, cx: &mut Context) {
        self.uplink.take().inspect(|flow| cx.uplinks.release(flow.number));
        self.downlink.take().inspect(|flow| cx.downlinks.release(flow.tfi.0));
    }

    /// Answers a request for an uplink flow that came on the PACCH.
    pub(super) fn request_uplink(&mut self, address: Address, cx: &mut Context) {
        let stage = uplink::Stage::Assigning(address);
        match &mut self.uplink {
            // The mobile has missed the assignment, or wants other terms for the same flow.
            Some(flow)
                if matches!(flow.stage, uplink::Stage::Assigning(_))
                    || matches!(address, Address::Uplink(_)) && !flow.is_complete() =>
            {
                flow.stage = stage;
            }
            old => {
                old.take().inspect(|flow| cx.uplinks.release(flow.number));
                let number = cx.uplinks.take(cx.out.now);
                self.uplink = number.map(|number| Uplink::new(number, stage, cx.out.now));
                self.refusal = number.is_none().then_some(address);
            }
        }
    }

    /// A downlink flow for the frames that wait, if the mobile is back on the CCCH.
    pub(super) fn assign_on_ccch(&mut self, cx: &mut Context) -> Option<Grant> {
        let tlli = self.tlli.filter(|_| !self.has_flow() && !self.frames.is_empty())?;
        let tfi = Tfi(cx.downlinks.take(cx.out.now)?);
        let stage = downlink::Stage::Running(cx.out.now + CHANNEL_CHANGE);
        self.downlink = Some(Downlink::new(tfi, stage, &self.frames));
        Some(Grant::Downlink { tlli, tfi })
    }

    /// The same, if it is on the packet channel. A finished flow's TFI serves again, so that a
    /// repeated assignment finds the mobile whether or not it had the first.
    fn assign_on_pacch(&mut self, cx: &mut Context) -> Option<()> {
        let sending = self.uplink.as_ref().is_some_and(|flow| flow.stage == uplink::Stage::Running);
        let stays = |since| cx.out.now + T3192_MARGIN < since + SYSTEM_INFORMATION.t3192;
        let (tfi, follows_flow) = match self.downlink {
            _ if self.frames.is_empty() => return None,
            None if sending => (Tfi(cx.downlinks.take(cx.out.now)?), false),
            Some(Downlink { tfi, stage: downlink::Stage::Finished(since), .. })
                if sending || stays(since) =>
            {
                (tfi, true)
            }
            _ => return None,
        };
        let stage = downlink::Stage::Assigning { follows_flow };
        self.downlink = Some(Downlink::new(tfi, stage, &self.frames));
        Some(())
    }

    /// Its next block, and whether that polls.
    pub(super) fn next_block(&mut self, cx: &mut Context) -> Option<(DownlinkContent, bool)> {
        let control = |message, poll| (DownlinkContent::Control(message), poll);
        if let Some(address) = self.refusal.take() {
            let reject = DownlinkControl::AccessReject { address, wait_seconds: WAIT_SECONDS };
            return Some(control(reject, false));
        }
        if self.polled.is_none() {
            self.assign_on_pacch(cx);
        }
        // A mobile heeds no assignment before it has won the contention.
        let assigning = self.downlink_assignment(cx);
        let tell_first = |flow: &Uplink| assigning.is_some() && !flow.resolved;
        if self.uplink.as_ref().is_some_and(|flow| flow.ack_due || tell_first(flow)) {
            return Some(control(self.uplink_ack(false)?, false));
        }
        if self.polled.is_some() {
            return None;
        }
        let (content, poll) = if let Some(message) = self.uplink_assignment(cx) {
            (DownlinkContent::Control(message), Some(Poll::UplinkAssignment))
        } else if let Some(message) = assigning {
            (DownlinkContent::Control(message), Some(Poll::DownlinkAssignment))
        } else if self.uplink.as_ref().is_some_and(Uplink::is_complete) {
            (DownlinkContent::Control(self.uplink_ack(true)?), Some(Poll::FinalAck))
        } else {
            let due = |stage| matches!(stage, downlink::Stage::Running(from) if from <= cx.out.now);
            let flow = self.downlink.as_mut().filter(|flow| due(flow.stage))?;
            let (data, polls) = flow.next_block()?;
            (DownlinkContent::Data(data), polls.then_some(Poll::Data))
        };
        self.polled = poll;
        Some((content, poll.is_some()))
    }

    fn uplink_ack(&mut self, is_final: bool) -> Option<DownlinkControl> {
        let flow = self.uplink.as_mut()?;
        Some(DownlinkControl::UplinkAck {
            tfi: flow.tfi(),
            ack: flow.acknowledge(is_final),
            tlli: flow.winner,
            timing_advance: Some(self.timing_advance),
        })
    }

    fn uplink_assignment(&self, cx: &Context) -> Option<DownlinkControl> {
        let flow = self.uplink.as_ref()?;
        let uplink::Stage::Assigning(address) = flow.stage else { return None };
        Some(DownlinkControl::UplinkAssignment {
            address,
            timing_advance: Some(self.timing_advance),
            carrier: Some(cx.carrier),
            tfi: flow.tfi(),
            timeslot: PACKET_TIMESLOT,
            usf: flow.number,
            gamma: GAMMA,
        })
    }

    fn downlink_assignment(&self, cx: &Context) -> Option<DownlinkControl> {
        let &Downlink { tfi, stage: downlink::Stage::Assigning { follows_flow }, .. } =
            self.downlink.as_ref()?
        else {
            return None;
        };
        let sending = self.uplink.as_ref().filter(|flow| flow.stage == uplink::Stage::Running);
        Some(DownlinkControl::DownlinkAssignment {
            address: sending.map_or(Address::Downlink(tfi), |flow| Address::Uplink(flow.tfi())),
            follows_flow,
            timeslot: PACKET_TIMESLOT,
            timing_advance: Some(self.timing_advance),
            carrier: Some(cx.carrier),
            tfi,
        })
    }

    /// Takes what came in the block that it was polled for, `delay` symbols late.
    pub(super) fn on_answer(
        &mut self,
        answer: Option<&UplinkControl>,
        delay: f32,
        cx: &mut Context,
    ) {
        let Some(poll) = self.polled.take() else { return };
        let confirmed = if let Some(&UplinkControl::ControlAck { tlli }) = answer {
            // It may have a new P-TMSI by now. And the message gave it the advance that it has used.
            self.tlli = Some(tlli);
            if delay.abs() > TOLERATED_DELAY {
                let wanted = self.timing_advance.get().saturating_add_signed(delay.round() as i8);
                self.timing_advance = TimingAdvance::new(wanted).unwrap_or(TimingAdvance::MAX);
            }
            true
        } else {
            false
        };
        match (poll, answer) {
            (Poll::UplinkAssignment, _) => self.on_uplink_assigned(confirmed, cx),
            (Poll::DownlinkAssignment, _) => self.on_downlink_assigned(confirmed, cx.out.now),
            (Poll::FinalAck, _) => self.on_final_ack(confirmed, cx),
            (Poll::Data, Some(&UplinkControl::DownlinkAck { tfi, ack, .. }))
                if self.goes_by(Address::Downlink(tfi)) =>
            {
                self.on_downlink_ack(Some(ack), cx);
            }
            (Poll::Data, _) => self.on_downlink_ack(None, cx),
        }
    }

    fn on_uplink_assigned(&mut self, confirmed: bool, cx: &mut Context) {
        let Some(flow) = &mut self.uplink else { return };
        if confirmed {
            flow.confirm(cx.out.now);
        } else if flow.stage != uplink::Stage::Running {
            flow.missed_polls += 1;
            if flow.missed_polls >= MOST_CONTROL_POLLS {
                self.abandon_uplink(cx);
            }
        }
    }

    /// With no answer at all the data is sent too, since only the answers may have been lost.
    fn on_downlink_assigned(&mut self, confirmed: bool, now: AirTime) {
        let Some(flow) = &mut self.downlink else { return };
        flow.missed_polls += 1;
        if confirmed || flow.missed_polls >= MOST_CONTROL_POLLS {
            (flow.stage, flow.missed_polls) = (downlink::Stage::Running(now), 0);
        } else if let Some(uplink) = &mut self.uplink {
            uplink.resolved &= uplink.winner.is_none();
        }
    }

    fn on_final_ack(&mut self, confirmed: bool, cx: &mut Context) {
        let Some(flow) = self.uplink.as_mut().filter(|flow| flow.is_complete()) else { return };
        flow.missed_polls += 1;
        if confirmed {
            cx.uplinks.release(flow.number);
            self.uplink = None;
        } else if flow.missed_polls >= MOST_CONTROL_POLLS {
            self.abandon_uplink(cx);
        }
    }

    fn on_downlink_ack(&mut self, ack: Option<AckNack>, cx: &mut Context) {
        let Some(flow) = &mut self.downlink else { return };
        match ack {
            Some(AckNack { is_final: true, .. }) => {
                self.frames.drain(..flow.frames);
                (flow.stage, self.attempts) = (downlink::Stage::Finished(cx.out.now), 0);
                return;
            }
            Some(_) => (flow.missed_polls, flow.rounds) = (0, flow.rounds + 1),
            None => flow.missed_polls += 1,
        }
        if flow.missed_polls < MOST_DATA_POLLS && flow.rounds < MOST_ROUNDS {
            return flow.repeat(ack);
        }
        cx.downlinks.rest(flow.tfi.0, cx.out.now);
        self.attempts += 1;
        if self.attempts == MOST_ATTEMPTS {
            self.attempts = 0;
            self.frames.drain(..flow.frames);
            cx.out.report(Event::FlowAbandoned { direction: Direction::Downlink, tlli: self.tlli });
        }
        self.downlink = None;
    }

    fn abandon_uplink(&mut self, cx: &mut Context) {
        let Some(flow) = self.uplink.take() else { return };
        cx.uplinks.rest(flow.number, cx.out.now);
        // Of a complete flow, nothing but the last answer is lost.
        if !flow.is_complete() {
            cx.out.report(Event::FlowAbandoned { direction: Direction::Uplink, tlli: self.tlli });
        }
    }

    pub(super) fn on_time(&mut self, cx: &mut Context) {
        if self.uplink.as_ref().is_some_and(|flow| flow.has_failed(cx.out.now)) {
            self.abandon_uplink(cx);
        }
        // T3193.
        if let Some(Downlink { tfi, stage: downlink::Stage::Finished(since), .. }) = self.downlink
            && cx.out.now >= since + SYSTEM_INFORMATION.t3192 + T3192_MARGIN
        {
            cx.downlinks.release(tfi.0);
            self.downlink = None;
        }
    }
}
