//! The cells, core and PSAP of ecallbox joined: samples in, samples and events out.

mod centre;
mod gsm_cell;
mod gsmtap;
mod lte;
mod output;
mod shared_stream;
mod status;

use std::time::Duration;

use ecallbox_config::Bench;
use ecallbox_ecall::inband::Tables;
use ecallbox_ecall::psap::Handling;
pub use ecallbox_ims as ims;
pub use ecallbox_phy::Glimpse;
use ecallbox_phy::gsm::FRAME_SAMPLES;
use ecallbox_stack::Registry;
use ecallbox_stack::gsm::network::Security;
use ecallbox_stack::nas::{Domain, NetworkDetachType, Party};
use ecallbox_types::lte::{Pci, Subframe};
use ecallbox_types::{AirTime, Imsi, SampleRate, SampleTime};
use num_complex::Complex32;

use self::centre::{Centre, Due};
use self::gsm_cell::GsmCell;
pub use self::lte::EpsCommand;
use self::lte::Lte;
use self::output::Timeline;
pub use self::output::{
    Audio, CallEvent, CallId, Counters, Event, FramesByMode, GsmFrames, Output,
};
use self::shared_stream::{LOOK_AHEADS_A_SUBFRAME, SharedStream};
pub use self::status::{CellKind, CellStatus};

/// How long a change of the GSM cell's level stays on the air before the clock may jump: longer than
/// an idle mobile takes to give a cell up (TS 45.008 6.5).
const GSM_SETTLING: Duration = Duration::from_secs(6);

type Outcome = Result<(), Box<dyn std::error::Error>>;

/// What a case or an operator can ask of the network.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Command {
    /// Secure GSM connections this way from now on.
    SetGsmSecurity(Security),
    /// Whether the release of a call on GSM sends the module to LTE, while a cell there is on.
    SetReturnToLte(bool),
    /// Treat calls this way from now on.
    SetHandling(Handling),
    /// Ring a subscriber from the PSAP: over IMS if it is registered there, and else on GSM.
    Call(Imsi),
    /// Page a subscriber in every cell, only to see whether it answers.
    Page(Imsi),
    /// Ask for the MSD in every call.
    RequestMsd,
    /// Clear every call.
    HangUp,
    /// Have the gateway ping a subscriber in LTE, paging it if it is idle.
    Ping {
        /// Whom.
        imsi: Imsi,
        /// The size of the payload.
        bytes: usize,
    },
    /// Detach a subscriber from LTE, and have it attach again.
    Reattach(Imsi),
    /// Weaken an LTE cell by so many decibels, or with `None` switch it off.
    SetCellPower {
        /// Which.
        pci: Pci,
        /// How far below full power.
        attenuation_db: Option<u8>,
    },
    /// Weaken the GSM cell by so many decibels, or with `None` switch it off.
    SetGsmPower {
        /// How far below full power.
        attenuation_db: Option<u8>,
    },
    /// Change SIB1's flags in every LTE cell.
    SetEmergencySupport {
        /// ims-EmergencySupport-r9.
        ims_emergency: bool,
        /// eCallOverIMS-Support-r14.
        ecall_over_ims: bool,
    },
    /// Steer LTE's core.
    Eps(EpsCommand),
    /// Steer the IMS.
    Ims(ims::Command),
}

/// Why a bench's network cannot be built.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SetupError(String);

impl SetupError {
    fn because(cause: impl ToString) -> Self {
        Self(cause.to_string())
    }
}

/// The whole network of one bench. It does no I/O, and knows time only from the samples' stamps.
pub struct Network {
    gsm: Option<GsmCell>,
    lte: Option<Lte>,
    shared: Option<SharedStream>,
    cells: Vec<CellStatus>,
    rate: SampleRate,
    registry: Registry,
    centre: Centre,
    timeline: Timeline,
    /// The end of what has been received.
    now: AirTime,
    /// When [`GSM_SETTLING`] ends.
    settled: AirTime,
    return_to_lte: bool,
}

impl Network {
    /// The network that `bench` describes. Whatever it draws at random follows from `seed`.
    pub fn new(bench: &Bench, tables: Tables, seed: u64) -> Result<Self, SetupError> {
        let subscribers =
            bench.subscribers.iter().map(|each| (each.imsi.clone(), each.credentials));
        Ok(Self {
            lte: Lte::new(bench, seed)?,
            gsm: bench.cells.gsm.as_ref().map(GsmCell::new),
            shared: SharedStream::new(&bench.cells)?,
            cells: CellStatus::all(&bench.cells),
            rate: bench.cells.sample_rate(),
            registry: Registry::new(subscribers, bench.module.imei.clone(), seed),
            centre: Centre::new(bench.psap, tables),
            timeline: Timeline::default(),
            now: AirTime::ZERO,
            settled: AirTime::ZERO,
            return_to_lte: bench.cells.gsm.as_ref().is_some_and(|cell| cell.return_to_lte),
        })
    }

    /// The rate of both streams.
    pub fn sample_rate(&self) -> SampleRate {
        self.rate
    }

    fn subframe_samples(&self) -> usize {
        self.rate.sample_at(Subframe(1).start()) as usize
    }

    /// The length of block that suits it: a subframe, or without LTE a GSM frame.
    pub fn block_samples(&self) -> usize {
        self.lte.as_ref().map_or(FRAME_SAMPLES, |_| self.subframe_samples())
    }

    /// How far the filters of a shared stream look ahead. So that a block holds all that one subframe
    /// needs, the uplink's should end so many samples after a multiple of [`Self::block_samples`],
    /// and the downlink's so many before.
    pub fn look_ahead(&self) -> SampleTime {
        let samples = |_| self.subframe_samples() / LOOK_AHEADS_A_SUBFRAME;
        self.shared.as_ref().map_or(0, samples) as SampleTime
    }

    /// How far beyond the end of the block that is being received the downlink may be asked for, if
    /// blocks end where they should. LTE answers each subframe in the fourth after it.
    pub fn longest_lead(&self) -> SampleTime {
        let lead = |_| 3 * self.subframe_samples() as SampleTime - 2 * self.look_ahead();
        self.lte.as_ref().map_or(SampleTime::MAX, lead)
    }

    /// Overwrites `samples` with the downlink from `start` on.
    pub fn transmit(&mut self, start: SampleTime, samples: &mut [Complex32]) {
        let Self { centre, timeline, .. } = self;
        match (&mut self.shared, &mut self.lte, &mut self.gsm) {
            (Some(shared), Some(lte), Some(gsm)) => {
                let mut has_encoded = false;
                samples.fill(Complex32::ZERO);
                shared.lte.downlink.add(start, samples, |at, own| lte.transmit(at, own, timeline));
                shared.gsm.downlink.add(start, samples, |at, own| {
                    has_encoded |= gsm.transmit(at, own, centre, timeline);
                });
                // A speech encoder takes a third of a subframe, so GSM's and the IMS's never share one.
                if has_encoded {
                    lte.postpone_ims();
                }
                // A rare peak of the sum must not wrap round in a radio's converter.
                for sample in samples {
                    *sample =
                        Complex32::new(sample.re.clamp(-1.0, 1.0), sample.im.clamp(-1.0, 1.0));
                }
            }
            (_, Some(lte), _) => lte.transmit(start, samples, timeline),
            (_, None, Some(cell)) => _ = cell.transmit(start, samples, centre, timeline),
            (_, None, None) => samples.fill(Complex32::ZERO),
        }
    }

    /// Takes the uplink from `start` on.
    pub fn receive(&mut self, start: SampleTime, samples: &[Complex32]) {
        self.now = self.sample_rate().time_of(start + samples.len() as SampleTime);
        while let Some(due) = self.centre.poll_due(self.now) {
            let outcome = self.serve_centre(due);
            self.report_failure(outcome);
        }
        if let Some(lte) = &mut self.lte {
            let own = self.shared.as_mut().map(|shared| shared.lte.uplink.extract(start, samples));
            let (start, samples) = own.unwrap_or((start, samples));
            lte.receive(start, samples, &mut self.registry, &mut self.centre, &mut self.timeline);
        }
        if let Some(cell) = &mut self.gsm {
            let own = self.shared.as_mut().map(|shared| shared.gsm.uplink.extract(start, samples));
            let (start, samples) = own.unwrap_or((start, samples));
            cell.receive(start, samples, &mut self.registry, &mut self.centre, &mut self.timeline);
        }
    }

    /// Does what HARQ need not wait for: the IMS and its speech codecs. Call it once the downlink is on
    /// its way. Otherwise [`Self::receive`] begins with it.
    pub fn catch_up(&mut self) {
        if let Some(lte) = &mut self.lte {
            lte.serve_ims(&mut self.registry, &mut self.centre, &mut self.timeline);
        }
    }

    /// Carries out a command, or reports [`Event::NotDone`].
    pub fn command(&mut self, command: Command) {
        let outcome = self.carry_out(command.clone());
        if outcome.is_ok() {
            self.cells.iter_mut().for_each(|cell| cell.follow(&command));
            let is_lte = |cell: &CellStatus| matches!(cell.kind, CellKind::Lte { .. });
            let wanted = self.return_to_lte && self.cells.iter().any(|it| it.on && is_lte(it));
            self.gsm.iter_mut().for_each(|cell| cell.stack.set_return_to_lte(wanted));
        }
        self.report_failure(outcome);
    }

    fn report_failure(&mut self, outcome: Outcome) {
        if let Err(cause) = outcome {
            self.timeline.report(self.now, Event::NotDone { cause: cause.to_string() });
        }
    }

    fn serve_centre(&mut self, due: Due) -> Outcome {
        match due {
            Due::HangUp(call) => {
                self.gsm.iter_mut().for_each(|cell| cell.hang_up(self.now, Some(call)));
                self.lte.iter_mut().for_each(|lte| lte.multimedia.hang_up(self.now, call));
                Ok(())
            }
            Due::CallBack(imsi) => self.carry_out(Command::Call(imsi)),
            Due::CallOnGsm(imsi) => self.call_on_gsm(imsi),
        }
    }

    fn call_on_gsm(&mut self, imsi: Imsi) -> Outcome {
        let gsm = self.gsm.as_mut();
        let gsm = gsm.ok_or("IMS does not reach the subscriber, and the bench has no GSM cell")?;
        gsm.stack.call(self.now, &imsi, &mut self.registry)?;
        Ok(self.lte.as_mut().map_or(Ok(()), |lte| lte.page_for_fallback(imsi))?)
    }

    fn carry_out(&mut self, command: Command) -> Outcome {
        let now = self.now;
        let gsm = self.gsm.as_mut().ok_or("the bench has no GSM cell");
        let lte = self.lte.as_mut().ok_or("the bench has no LTE cell");
        match command {
            Command::SetHandling(handling) => self.centre.handling = handling,
            Command::RequestMsd => {
                let mut ims = lte.ok().map(|lte| &mut lte.multimedia);
                self.centre.request_msd(|call| ims.as_ref().is_none_or(|ims| !ims.has_line(call)));
                ims.iter_mut().for_each(|multimedia| multimedia.ims.request_msd(now));
            }
            Command::Call(imsi) => {
                if !lte.is_ok_and(|lte| lte.call(now, &imsi)) {
                    self.call_on_gsm(imsi)?;
                }
            }
            Command::Eps(command) => lte?.steer(command)?,
            Command::Ims(command) => lte?.multimedia.ims.command(command)?,
            Command::SetGsmSecurity(security) => gsm?.stack.set_security(security),
            Command::SetReturnToLte(wanted) => self.return_to_lte = wanted,
            Command::HangUp => {
                gsm.into_iter().for_each(|cell| cell.hang_up(now, None));
                lte.into_iter().for_each(|lte| lte.multimedia.ims.hang_up(now, None));
            }
            Command::Page(imsi) => {
                if let Ok(gsm) = gsm {
                    gsm.stack.page(now, &imsi);
                }
                if let Ok(lte) = lte {
                    lte.core.page(&Party::Imsi(imsi), Domain::Packet)?;
                }
            }
            Command::Ping { imsi, bytes } => {
                lte?.core.ping(now, &Party::Imsi(imsi), bytes)?;
            }
            Command::Reattach(imsi) => {
                lte?.core.detach(&Party::Imsi(imsi), NetworkDetachType::ReattachRequired)?
            }
            Command::SetCellPower { attenuation_db: Some(101..), .. }
            | Command::SetGsmPower { attenuation_db: Some(101..) } => {
                Err("a cell can be weakened by up to 100 dB")?
            }
            Command::SetGsmPower { attenuation_db } => {
                gsm?.attenuation_db = attenuation_db;
                self.settled = now + GSM_SETTLING;
            }
            Command::SetCellPower { pci, attenuation_db } => {
                lte?.set_attenuation(pci, attenuation_db)
                    .then_some(())
                    .ok_or("no cell has that PCI")?;
            }
            Command::SetEmergencySupport { ims_emergency, ecall_over_ims } => {
                lte?.set_emergency_support(ims_emergency, ecall_over_ims);
            }
        }
        Ok(())
    }

    /// The next thing that has happened, in the order of the air. What is scheduled ahead comes out
    /// when the uplink has caught up with it.
    pub fn poll(&mut self) -> Option<(AirTime, Output)> {
        // GSM's events wait for those of the subframe that they fall in.
        let lte = self.shared.as_ref().and(self.lte.as_ref());
        self.timeline.pop_until(lte.map_or(self.now, Lte::heard_until))
    }

    /// The time before which the network only broadcasts, so that a simulation's clock may jump
    /// there; `None` while a connection, access or paging is under way.
    pub fn idle_until(&self) -> Option<AirTime> {
        let idle = self.now >= self.settled
            && self.timeline.is_empty()
            && self.gsm.as_ref().is_none_or(GsmCell::is_idle);
        let lte = self.lte.as_ref().map_or(Some(AirTime::NEVER), Lte::idle_until)?;
        idle.then(|| self.centre.next_due().min(lte))
    }

    /// The LTE cells, then the GSM cell.
    pub fn cells(&self) -> &[CellStatus] {
        &self.cells
    }

    /// How the PSAP answers over IMS, if the bench has LTE.
    pub fn ims_answer(&self) -> Option<&ims::Answer> {
        self.lte.as_ref().map(|lte| lte.multimedia.ims.answer())
    }

    /// The first transmission on LTE, and that on GSM, since this was last asked.
    pub fn take_glimpses(&mut self) -> [Option<Glimpse>; 2] {
        [
            self.lte.as_mut().and_then(Lte::take_glimpse),
            self.gsm.as_mut().and_then(GsmCell::take_glimpse),
        ]
    }

    /// What the receiver has made of the air so far.
    pub fn counters(&self) -> Counters {
        self.timeline.counters
    }
}
