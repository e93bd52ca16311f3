//! The virtual eCall module of ecallbox and its deliberate faults.
//!
//! A [`VirtualModule`] meets the network through samples alone, and the bench through commands.
//!
//! ```
//! use ecallbox_ivs::{ModuleState, Refused, Settings, VirtualModule};
//! use ecallbox_types::{EcallKind, ModuleCommand, gsm::Band};
//!
//! let mut module = VirtualModule::new(Settings::new(Band::Gsm900, None));
//! let crash = ModuleCommand::Ecall(EcallKind::Automatic);
//! assert_eq!(module.command(crash.clone()), Err(Refused::SwitchedOff));
//! module.command(ModuleCommand::PowerOn)?;
//! module.command(crash)?;
//! assert_eq!(module.status().state, ModuleState::Searching);
//! # Ok::<(), Refused>(())
//! ```

mod call;
mod device;
mod dialler;
mod ecall;
mod emergency_numbers;
mod fault;
#[cfg(test)]
mod fixtures;
mod gsm;
mod habits;
mod health;
mod ims;
mod inactivity;
mod lte;
mod microphone;
mod module;
mod profile;
mod radios;
mod settings;
mod status;
mod timers;
mod usim;
mod voice;

pub use call::Refused;
pub use fault::Fault;
pub use gsm::gprs::{FlowCounters, GprsSettings, GprsStatus, PacketAccessHabit};
pub use lte::{
    EsmInformation, History, LinkCounters, LteCell, LteSettings, LteStatus, PacketCommand, Pdn,
    SecurityCapabilities,
};
pub use module::VirtualModule;
pub use profile::profile_credentials;
pub use settings::{Settings, Stream, UsimSettings};
pub use status::{ModuleState, Status};
pub use timers::Timer;
