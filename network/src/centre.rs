//! The emergency centre: a line for each call, whatever carries it, and its timers.

use std::collections::BTreeMap;

use ecallbox_config::Psap;
use ecallbox_ecall::inband::Tables;
use ecallbox_ecall::psap::{Handling, Line};
use ecallbox_types::{AirTime, Direction, Imsi, PcmFrame};

use crate::output::{Audio, CallEvent, CallId, Event, Output, Timeline};

pub(crate) const FRAMES_A_SECOND: u8 = 50;

/// What the centre wants of the network.
pub(crate) enum Due {
    HangUp(CallId),
    CallBack(Imsi),
    CallOnGsm(Imsi),
}

struct Call {
    line: Line,
    /// Who made it, if it is an emergency call from a known card.
    caller: Option<Imsi>,
    received: u8,
    missing: u8,
}

pub(crate) struct Centre {
    settings: Psap,
    pub(crate) handling: Handling,
    tables: Tables,
    calls: BTreeMap<CallId, Call>,
    calls_taken: u64,
    timers: Vec<(AirTime, Due)>,
}

impl Centre {
    pub(crate) fn new(settings: Psap, tables: Tables) -> Self {
        Self {
            settings,
            handling: Handling::Automatic(settings.request_msd_after),
            tables,
            calls: BTreeMap::new(),
            calls_taken: 0,
            timers: Vec::new(),
        }
    }

    /// Opens a line. `caller` is whom to ring back afterwards, if the bench asks for that.
    pub(crate) fn open(&mut self, now: AirTime, ecall: bool, caller: Option<Imsi>) -> CallId {
        self.calls_taken += 1;
        let id = CallId(self.calls_taken);
        let line = Line::new(self.tables.clone(), self.handling, ecall);
        self.calls.insert(id, Call { line, caller, received: 0, missing: 0 });
        self.timers.extend(self.settings.hang_up_after.map(|after| (now + after, Due::HangUp(id))));
        id
    }

    pub(crate) fn close(&mut self, now: AirTime, id: CallId, timeline: &mut Timeline) {
        self.timers.retain(|(_, due)| !matches!(due, Due::HangUp(call) if *call == id));
        if let Some(imsi) = self.calls.remove(&id).and_then(|call| call.caller) {
            self.timers.extend(
                self.settings.call_back_after.map(|after| (now + after, Due::CallBack(imsi))),
            );
        }
        // After the last of its audio, which may be scheduled ahead.
        timeline.report(timeline.end(now), Event::Call { call: id, event: CallEvent::LineClosed });
    }

    /// Asks in-band.
    pub(crate) fn request_msd(&mut self, chosen: impl Fn(CallId) -> bool) {
        let calls = self.calls.iter_mut().filter(|(id, _)| chosen(**id));
        calls.for_each(|(_, call)| call.line.request_msd());
    }

    /// Tries again to reach a subscriber that a call over IMS has not.
    pub(crate) fn call_on_gsm(&mut self, now: AirTime, imsi: Imsi) {
        self.timers.push((now, Due::CallOnGsm(imsi)));
    }

    /// Takes 20 ms from the vehicle: what `arrived`, a pause included, or the codec's stand-in for it.
    pub(crate) fn hear(
        &mut self,
        now: AirTime,
        id: CallId,
        samples: PcmFrame,
        arrived: bool,
        timeline: &mut Timeline,
    ) {
        let Some(call) = self.calls.get_mut(&id) else { return };
        call.line.receive(&samples);
        *(if arrived { &mut call.received } else { &mut call.missing }) += 1;
        if call.received + call.missing == FRAMES_A_SECOND {
            let (received, missing) =
                (std::mem::take(&mut call.received), std::mem::take(&mut call.missing));
            timeline.report(
                now,
                Event::Call { call: id, event: CallEvent::Speech { received, missing } },
            );
        }
        call.publish(now, Audio { call: id, direction: Direction::Uplink, samples }, timeline);
    }

    /// Gives 20 ms for the vehicle.
    pub(crate) fn speak(
        &mut self,
        now: AirTime,
        id: CallId,
        timeline: &mut Timeline,
    ) -> Option<PcmFrame> {
        let call = self.calls.get_mut(&id)?;
        let samples = call.line.transmit();
        call.publish(now, Audio { call: id, direction: Direction::Downlink, samples }, timeline);
        Some(samples)
    }

    pub(crate) fn next_due(&self) -> AirTime {
        self.timers.iter().map(|(at, _)| *at).min().unwrap_or(AirTime::NEVER)
    }

    pub(crate) fn poll_due(&mut self, now: AirTime) -> Option<Due> {
        let index = self.timers.iter().position(|(at, _)| *at <= now)?;
        Some(self.timers.swap_remove(index).1)
    }
}

impl Call {
    fn publish(&mut self, now: AirTime, audio: Audio, timeline: &mut Timeline) {
        timeline.push(now, Output::Audio(audio));
        while let Some(event) = self.line.poll_event() {
            timeline.report(now, Event::Call { call: audio.call, event: CallEvent::Psap(event) });
        }
    }
}
