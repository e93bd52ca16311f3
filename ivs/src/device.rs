//! What all parts of the module share, whatever the radio technology.

use std::time::Duration;

use ecallbox_stack::nas::{IdentityType, MobileIdentity};
use ecallbox_types::{Imei, Subscription};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::emergency_numbers::EmergencyNumbers;
use crate::timers::Timers;
use crate::usim::Usim;
use crate::{Fault, Settings};

/// Just beyond the 5% that the test cases allow.
const WRONG_PERCENT: f64 = 6.0;
/// The first complaints tell the most, so any more are dropped.
const MOST_COMPLAINTS: usize = 16;

pub(crate) struct Device {
    pub(crate) settings: Settings,
    pub(crate) usim: Option<Usim>,
    pub(crate) emergency_numbers: EmergencyNumbers,
    pub(crate) timers: Timers,
    pub(crate) rng: ChaCha8Rng,
    pub(crate) complaints: Vec<String>,
    /// How many it has made or been offered.
    calls: u32,
}

impl Device {
    pub(crate) fn new(settings: Settings) -> Self {
        Self {
            usim: Usim::new(&settings),
            emergency_numbers: EmergencyNumbers::default(),
            timers: Timers::default(),
            rng: ChaCha8Rng::seed_from_u64(settings.seed),
            complaints: Vec::new(),
            calls: 0,
            settings,
        }
    }

    /// A call begins, either way, and with it the faults that wait for it.
    pub(crate) fn count_call(&mut self) {
        self.calls = self.calls.saturating_add(1);
        self.settings.faults.iter_mut().for_each(|fault| *fault = fault.at_call(self.calls));
    }

    /// Whether it will have `fault` in the call that it is about to begin.
    pub(crate) fn next_call_has(&self, fault: Fault) -> bool {
        let next = self.calls.saturating_add(1);
        self.settings.faults.iter().any(|own| own.at_call(next) == fault)
    }

    /// Notes a rule that the network has broken.
    pub(crate) fn complain(&mut self, complaint: String) {
        if self.complaints.len() < MOST_COMPLAINTS {
            self.complaints.push(complaint);
        }
    }

    pub(crate) fn is_ecall_only(&self) -> bool {
        self.settings.usim.as_ref().is_some_and(|usim| usim.subscription == Subscription::EcallOnly)
    }

    /// How long the module takes for the period that the network orders.
    pub(crate) fn update_period(&self, ordered: Duration) -> Duration {
        let percent = match &self.settings {
            settings if settings.has(Fault::LatePeriodicUpdate) => WRONG_PERCENT,
            settings if settings.has(Fault::EarlyPeriodicUpdate) => -WRONG_PERCENT,
            settings => settings.periodic_update_delay,
        };
        let seconds = ordered.as_secs_f64() * (1.0 + percent / 100.0);
        let period = Duration::try_from_secs_f64(seconds).ok();
        period.filter(|period| !period.is_zero()).unwrap_or(ordered)
    }

    /// How long the module takes for an inactivity timer that is `declared` so.
    pub(crate) fn inactivity_period(&self, declared: Duration) -> Duration {
        let early = self.settings.has(Fault::EarlyInactivityDetach);
        let percent = if early { -WRONG_PERCENT } else { self.settings.habits.inactivity_delay };
        Duration::try_from_secs_f64(declared.as_secs_f64() * (1.0 + percent / 100.0))
            .unwrap_or(declared)
    }

    /// As it goes on the air, with 0 for its check digit (TS 23.003 6.2.1).
    pub(crate) fn imei(&self) -> Imei {
        format!("{}0", self.settings.imei.device()).parse().expect("15 digits")
    }

    /// The answer to an identity request. The software version is 01.
    pub(crate) fn identity(&self, kind: IdentityType) -> MobileIdentity {
        let usim = self.usim.as_ref();
        let identity = match kind {
            IdentityType::Imsi => usim.map(|usim| MobileIdentity::Imsi(usim.imsi.clone())),
            IdentityType::Tmsi => usim.and_then(|usim| usim.tmsi).map(MobileIdentity::Tmsi),
            IdentityType::Imei => Some(MobileIdentity::Imei(self.imei())),
            IdentityType::Imeisv => {
                Some(MobileIdentity::Imeisv(format!("{}01", self.settings.imei.device())))
            }
            _ => None,
        };
        identity.unwrap_or(MobileIdentity::None)
    }
}
