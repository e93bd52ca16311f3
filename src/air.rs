//! A network joined to its radio.

mod drive;
mod news;
mod outlet;
mod probe;
mod side;
mod stranger;
mod stream;
#[cfg(test)]
mod tests;

use ecallbox_hardware::RadioError;
use ecallbox_network::{Counters, Event, Network, Output};
use ecallbox_types::AirTime;

pub(crate) use self::drive::Director;
pub(crate) use self::news::News;
pub(crate) use self::outlet::{Outlet, Shown, View};
use self::stranger::StrangerWatch;
use self::stream::Stream;
use crate::exit::{Exit, Failure};
use crate::record::IqRecorder;
use crate::rig::{Plan, Rig};

/// A network on the air.
pub(crate) struct Air {
    pub(crate) network: Network,
    pub(crate) rig: Rig,
    pub(crate) iq: Option<IqRecorder>,
    stream: Stream,
    uplink_centre_hz: u64,
    strangers: StrangerWatch,
    /// Why the transmitter has been switched off.
    alarm: Option<String>,
    /// Whether the module may have been set going.
    driving: bool,
}

impl Air {
    pub(crate) fn open(plan: &Plan) -> Result<Self, Failure> {
        let network =
            Network::new(&plan.bench, plan.tables.clone(), plan.seed).map_err(Failure::input)?;
        let rig = Rig::open(plan, network.sample_rate())?;
        Self::join(plan, network, rig)
    }

    fn join(plan: &Plan, network: Network, mut rig: Rig) -> Result<Self, Failure> {
        if rig.radio().is_real() && plan.bench.module.imei.is_none() {
            return Err(Failure::input(
                "a real radio needs [module] imei, or the bench would take anybody's emergency call",
            ));
        }
        let stream = Stream::new(&network);
        Ok(Self {
            network,
            rig,
            iq: None,
            uplink_centre_hz: plan.bench.cells.uplink_centre_hz(),
            stream,
            strangers: StrangerWatch::new(&plan.bench),
            driving: false,
            alarm: None,
        })
    }

    pub(crate) fn now(&self) -> AirTime {
        self.network.sample_rate().time_of(self.stream.received)
    }

    /// What the receiver has made of the air, with the radio's slips.
    pub(crate) fn counters(&mut self) -> Counters {
        let mut counters = self.network.counters();
        counters.slips = self.rig.radio().slips();
        counters
    }

    pub(crate) fn is_alarmed(&self) -> bool {
        self.alarm.is_some()
    }

    /// Jumps towards `deadline`, if the air is simulated and neither end has anything to do before.
    pub(crate) fn skip_idle_time(&mut self, deadline: AirTime) {
        let Some(idle_until) = self.network.idle_until() else { return };
        let wanted = self.network.sample_rate().sample_at(deadline.min(idle_until));
        self.stream.skip_to(wanted, self.rig.radio());
    }

    /// Carries one block each way.
    pub(crate) fn exchange(&mut self) -> Result<(), RadioError> {
        match &mut self.iq {
            Some(iq) => self.stream.exchange(&mut self.network, &mut iq.tap(self.rig.radio())),
            None => self.stream.exchange(&mut self.network, self.rig.radio()),
        }
    }

    /// The next event. It goes to the outlet too, as do frames and audio on the way to it. After a
    /// stranger's emergency call on a real radio, the last event is followed by the alarm.
    pub(crate) fn poll_event(
        &mut self,
        outlet: Option<&Outlet>,
    ) -> Result<Option<(AirTime, Event)>, Failure> {
        while let Some((at, output)) = self.network.poll() {
            let event = match &output {
                Output::Event(event) => Some(event.clone()),
                _ => None,
            };
            if self.rig.radio().is_real()
                && let Some(alarm) = event.as_ref().and_then(|it| self.strangers.observe(it))
            {
                self.rig.radio().switch_off();
                self.alarm.get_or_insert(alarm);
            }
            if let Some(outlet) = outlet {
                outlet.record(at, output);
            }
            // A case must not judge the module by what a stranger did.
            if let Some(event) = event.filter(|_| self.alarm.is_none()) {
                return Ok(Some((at, event)));
            }
        }
        let Some(alarm) = &self.alarm else { return Ok(None) };
        if let Some(outlet) = outlet {
            outlet.show(Shown::News(self.now(), News::Alarm(alarm.clone())));
        }
        Err(Failure::new(Exit::Inconclusive, alarm))
    }
}
