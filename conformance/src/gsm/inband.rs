//! The rows of an MSD transfer (TS 26.267) that the vehicle starts and the case steers.

use std::time::Duration;

use ecallbox_config::Vehicle;
use ecallbox_ecall::inband::{Feedback, PsapEvent};
use ecallbox_ecall::psap::{self, Delivery};
use ecallbox_network::{CallEvent, Command, Event};
use ecallbox_types::{AirTime, EcallKind};

use crate::Check::{
    ContinuesOnNack, FiveSendsAtMost, HoldsCall, MsdDecodes, OffersMsd, SendsMsd, StopsOnAck,
    WaitsForStart,
};
use crate::journal::Mark;
use crate::line::no_inband_msd;
use crate::tester::{Finding, Observed, Tester};

const MOST_SENDS: usize = 5;
/// The module needs so many synchronisation frames to lock (TS 26.267 5.2.1).
const LEAST_STARTS: usize = 3;
/// For the first SEND.
const OFFER_TIMEOUT: Duration = Duration::from_secs(10);
/// A message lasts 400 ms, so after this no further SEND is coming.
const SEND_GAP: Duration = Duration::from_millis(500);
/// Beyond the modem's own time-out.
const TRANSFER_TIMEOUT: Duration = Duration::from_secs(40);
/// From the first ACK until the higher-layer ACK, on which a module would stop too, can take effect.
const TIME_TO_STOP: Duration = Duration::from_millis(2400);
/// From the start of a message until the module has heard it.
const MESSAGE: Duration = Duration::from_millis(400);

/// All that the PSAP heard and did, from the first SEND to the last acknowledgement. Its rows overlap
/// in time, so they are judged from this record.
#[derive(Default)]
pub(crate) struct Transfer {
    modem: Vec<(AirTime, PsapEvent)>,
    delivery: Option<Delivery>,
    /// How far the journal has been read.
    read: Mark,
}

impl Transfer {
    /// Lets the vehicle send its SEND messages, then asks for the MSD and follows the transfer to
    /// its end. The verdict is on the SEND messages.
    pub(crate) async fn follow(&mut self, t: &Tester) -> Observed {
        t.needs_modem_tables()?;
        self.read = t.cursor();
        let mut deadline = t.after(OFFER_TIMEOUT);
        while self.sends() < MOST_SENDS
            && let Some(at) = self.note_next(t, deadline).await?
        {
            deadline = at + SEND_GAP;
        }
        t.apply(OffersMsd);
        if self.sends() == 0 {
            self.allow_for_our_modem(t);
            return Err(Finding::Missed(OffersMsd, "no SEND message".to_owned()));
        }
        t.network(Command::RequestMsd);
        let deadline = t.after(TRANSFER_TIMEOUT);
        let is_end =
            |event: &PsapEvent| matches!(event, PsapEvent::Finished | PsapEvent::GaveUp(_));
        while self.times(is_end).is_empty() && self.note_next(t, deadline).await?.is_some() {}
        self.allow_for_our_modem(t);
        t.judge(
            FiveSendsAtMost,
            self.sends() <= MOST_SENDS,
            format!("{} SEND messages", self.sends()),
        )
    }

    fn allow_for_our_modem(&self, t: &Tester) {
        if self.delivery.is_none() {
            t.excuse_unproved_modem();
        }
    }

    /// Notes the PSAP's next event and gives its time, unless `deadline` or the call's end comes first.
    async fn note_next(
        &mut self,
        t: &Tester,
        deadline: AirTime,
    ) -> Result<Option<AirTime>, Finding> {
        let on_the_line = |event: &Event| match event {
            Event::Call { event: CallEvent::Psap(event), .. } => Some(Some(event.clone())),
            Event::Call { event: CallEvent::LineClosed, .. } => Some(None),
            _ => None,
        };
        let Some(seen) = t.seen(self.read, deadline, on_the_line).await? else { return Ok(None) };
        match seen.value {
            None => return Ok(None),
            Some(psap::Event::Inband { modem }) => self.modem.push((seen.at, modem)),
            Some(psap::Event::Msd(delivery)) => self.delivery = Some(*delivery),
            Some(_) => {}
        }
        self.read = seen.mark;
        Ok(Some(seen.at))
    }

    fn times(&self, wanted: impl Fn(&PsapEvent) -> bool) -> Vec<AirTime> {
        self.modem.iter().filter(|(_, event)| wanted(event)).map(|(at, _)| *at).collect()
    }

    fn sends(&self) -> usize {
        self.times(|event| matches!(event, PsapEvent::SendHeard { .. })).len()
    }

    fn sent(&self, feedback: Feedback) -> Vec<AirTime> {
        self.times(|event| *event == PsapEvent::Sent(feedback))
    }

    fn data(&self) -> Vec<AirTime> {
        self.times(|event| matches!(event, PsapEvent::DataHeard { .. }))
    }

    /// A row in which the PSAP sends `least` or more of one message. Only the end of the
    /// call keeps it from that.
    pub(crate) fn psap_sent(&self, feedback: Feedback, least: usize) -> Observed {
        match self.sent(feedback).len() {
            count if count >= least => Ok(format!("{count} sent")),
            count => Err(Finding::Missed(HoldsCall, format!("{count} sent, then the call ended"))),
        }
    }

    /// The row in which the vehicle sends the MSD of a manual eCall.
    pub(crate) fn msd_arrived(&self, t: &Tester) -> Observed {
        let began =
            self.times(|event| matches!(event, PsapEvent::UplinkSync { .. })).first().copied();
        if let Some(began) = began {
            let starts = self.sent(Feedback::Start).into_iter().filter(|at| *at < began).count();
            let observed = format!("the module began to send after {starts} START messages");
            t.expect(WaitsForStart, starts >= LEAST_STARTS, observed)?;
        }
        t.apply(SendsMsd);
        t.apply(MsdDecodes);
        match &self.delivery {
            Some(Delivery { msd: Ok(msd), transfer_time, .. }) => {
                // The standard's row asks nothing of the vehicle or its position.
                let observed = t.judge_msd(msd, EcallKind::Manual, &Vehicle::default())?;
                Ok(format!("in {:.2} s: {observed}", transfer_time.as_secs_f64()))
            }
            Some(Delivery { msd: Err(error), .. }) => Err(Finding::Fail(
                MsdDecodes,
                format!("the data passed its CRC, but is no MSD: {error}"),
            )),
            None => Err(no_inband_msd(SendsMsd, began.is_some())),
        }
    }

    /// The row in which the vehicle goes on sending in spite of NACKs.
    pub(crate) fn data_continued(&self, t: &Tester) -> Observed {
        let last_nack = self.sent(Feedback::Nack).last().copied().unwrap_or(AirTime::NEVER);
        let fields = self.data().into_iter().filter(|at| *at > last_nack + MESSAGE).count();
        t.expect(ContinuesOnNack, fields > 0, format!("{fields} data fields after the last NACK"))
    }

    /// The row in which the vehicle falls silent on ACK.
    pub(crate) fn stopped_on_ack(&self, t: &Tester) -> Observed {
        let acks = self.psap_sent(Feedback::Ack, 3)?;
        let first_ack = self.sent(Feedback::Ack)[0];
        let went_on = self.data().last().map_or(Duration::ZERO, |last| *last - first_ack);
        t.expect(
            StopsOnAck,
            went_on <= TIME_TO_STOP,
            format!("{acks}; the last data came {:.1} s after the first", went_on.as_secs_f64()),
        )
    }
}
