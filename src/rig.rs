//! From a bench file to a radio and the module behind it.

use ecallbox_config::{Bench, Preset, Profile, Radio as RadioKind};
use ecallbox_ecall::inband::Tables;
use ecallbox_hardware::{FileRadio, Radio, SimulatedRadio, TrxconRadio, WithTrxcon, ZeromqRadio};
use ecallbox_ivs::{Fault, VirtualModule, profile_credentials};
use ecallbox_types::{ModuleCommand, SampleRate};

use crate::cli::Setup;
use crate::control::Controller;
use crate::exit::Failure;
use crate::{console, input, sdr, tables};

pub(crate) const NO_CONTROL: &str =
    "this bench has no control of the module; add [module.control] to its file";

/// All that the arguments and the user's files say about a run.
#[derive(Clone)]
pub(crate) struct Plan {
    pub(crate) bench: Bench,
    pub(crate) faults: Vec<Fault>,
    pub(crate) tables: Tables,
    pub(crate) seed: u64,
}

impl Plan {
    /// With the profile `chosen` on the command line in place of the bench file's, and with the card
    /// that the profile has.
    pub(crate) fn with_profile(mut self, chosen: Option<Profile>) -> Result<Self, Failure> {
        let Some(simulation) = &mut self.bench.module.simulation else {
            let advice =
                "--profile needs the virtual module; use a bench whose radio is \"simulated\"";
            return if chosen.is_some() { Err(Failure::input(advice)) } else { Ok(self) };
        };
        simulation.profile = chosen.unwrap_or(simulation.profile);
        for card in &mut self.bench.subscribers {
            if Some(&card.imsi) == self.bench.module.imsi.as_ref() {
                card.credentials =
                    profile_credentials(simulation.profile, self.seed, card.credentials);
            }
        }
        Ok(self)
    }

    pub(crate) fn load(setup: &Setup) -> Result<Self, Failure> {
        let (bench, mut faults) = match &setup.bench {
            Some(path) => input::bench(path)?,
            None => (Preset::VIRTUAL.bench(), Vec::new()),
        };
        sdr::permit(&bench)?;
        if bench.module.simulation.is_none() && !setup.faults.is_empty() {
            return Err(Failure::input(
                "--fault needs the virtual module; use a bench whose radio is \"simulated\"",
            ));
        }
        if bench.module.simulation.is_none() && setup.out.is_none() {
            console::note(
                "warning: no trace or call audio is being saved; give --out DIR to keep them. \
                 If the in-band transfer is inconclusive, only the audio can tell why.",
            );
        }
        if matches!(bench.radio, RadioKind::Soapy(_)) {
            console::hold_terminal_signals();
        }
        faults.extend(&setup.faults);
        Ok(Self { bench, faults, tables: tables::load()?, seed: setup.seed })
    }
}

/// A radio, and whatever control there is of the module behind it.
pub(crate) enum Rig {
    Virtual(Box<SimulatedRadio<VirtualModule>>),
    Controlled(Box<dyn Radio>, Box<Controller>),
    Uncontrolled(Box<dyn Radio>),
}

impl Rig {
    pub(crate) fn open(plan: &Plan, rate: SampleRate) -> Result<Self, Failure> {
        Ok(match (Self::open_radio(plan, rate)?, &plan.bench.module.control) {
            (Self::Uncontrolled(radio), Some(control)) => {
                Self::Controlled(radio, Box::new(Controller::new(control)))
            }
            (rig, _) => rig,
        })
    }

    fn open_radio(plan: &Plan, rate: SampleRate) -> Result<Self, Failure> {
        let cells = &plan.bench.cells;
        let gsm =
            || cells.gsm.as_ref().ok_or_else(|| Failure::input("this radio needs a GSM cell"));
        Ok(match &plan.bench.radio {
            RadioKind::Simulated(air) => Self::Virtual(Box::new(SimulatedRadio::new(
                VirtualModule::new(plan.module_settings()),
                air,
                rate,
                plan.seed,
            ))),
            RadioKind::File { downlink, uplink } => Self::Uncontrolled(Box::new(FileRadio::open(
                downlink,
                uplink.as_deref(),
                rate,
                cells.centre_hz(),
            )?)),
            RadioKind::Trxcon { address, air } => {
                Self::Uncontrolled(Box::new(TrxconRadio::open(*address, air, gsm()?, plan.seed)?))
            }
            RadioKind::Zeromq { address, uplink_address, trxcon } => {
                let wide = ZeromqRadio::open(*address, *uplink_address, rate)?;
                Self::Uncontrolled(match trxcon {
                    Some((address, air)) => {
                        let trxcon = TrxconRadio::open(*address, air, gsm()?, plan.seed)?;
                        Box::new(WithTrxcon::new(
                            wide,
                            trxcon,
                            cells.offset_khz(gsm()?.downlink_hz),
                        )?)
                    }
                    None => Box::new(wide),
                })
            }
            RadioKind::Soapy(_) => Self::Uncontrolled(sdr::open(&plan.bench)?),
            _ => return Err(Failure::input("this build of ecallbox lacks the bench's radio")),
        })
    }

    pub(crate) fn radio(&mut self) -> &mut dyn Radio {
        match self {
            Self::Virtual(radio) => radio.as_mut(),
            Self::Controlled(radio, _) | Self::Uncontrolled(radio) => radio.as_mut(),
        }
    }

    /// Commands the module; the error says why it did not take the command. If the rig then
    /// [awaits a reply](Self::awaits_reply), that comes from its controller.
    pub(crate) fn command(&mut self, command: ModuleCommand) -> Result<(), String> {
        match self {
            Self::Virtual(radio) => {
                radio.device_mut().command(command).map_err(|refusal| refusal.to_string())
            }
            Self::Controlled(_, controller) => controller.command(command),
            Self::Uncontrolled(_) => Err(NO_CONTROL.to_owned()),
        }
    }

    pub(crate) fn controller(&mut self) -> Option<&mut Controller> {
        match self {
            Self::Controlled(_, controller) => Some(controller),
            _ => None,
        }
    }

    pub(crate) fn awaits_reply(&self) -> bool {
        matches!(self, Self::Controlled(_, controller) if controller.is_busy())
    }
}
