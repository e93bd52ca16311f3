//! The legal ways in which devices differ that only a profile sets.

use std::time::Duration;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Habits {
    /// From power-on to its first search.
    pub(crate) start_up: Duration,
    /// From the command to call to its first step.
    pub(crate) reaction: Duration,
    /// Until it answers a call by itself.
    pub(crate) ringing: Duration,
    /// From a call's failure in IMS to its next attempt.
    pub(crate) before_retry: Duration,
    /// From a call's connection to its first SEND message. CONNECT ACKNOWLEDGE steals frames in the
    /// first 200 ms.
    pub(crate) before_push: Duration,
    /// How late its inactivity timers are, as a percentage; early if negative.
    pub(crate) inactivity_delay: f64,
    /// It sends the optional elements of LOCATION UPDATING REQUEST and ATTACH REQUEST: a follow-on
    /// request and a DRX parameter.
    pub(crate) optional_elements: bool,
    /// Its EMERGENCY SETUP leaves the bearer capability out.
    pub(crate) bare_emergency_setup: bool,
    /// It keeps IMS off for ordinary calls outside its home network.
    pub(crate) ims_at_home_only: bool,
    /// It leaves LTE unless its combined attach brings a location area and a TMSI, even where there
    /// is IMS voice.
    pub(crate) insists_on_fallback: bool,
    /// Its emergency attach names its IMEI although it has a card.
    pub(crate) emergency_attach_by_imei: bool,
    /// Its global IPv6 address has an interface identifier of its own (TS 23.401 5.3.1.2.2).
    pub(crate) own_interface_id: bool,
    /// Its card has an ISIM, with the USIM's identity and keys, that has been used up to this
    /// sequence number.
    pub(crate) isim_sqn: Option<u64>,
}

impl Default for Habits {
    fn default() -> Self {
        Self {
            start_up: Duration::ZERO,
            reaction: Duration::ZERO,
            ringing: Duration::from_millis(500),
            before_retry: Duration::from_millis(150),
            before_push: Duration::from_millis(200),
            inactivity_delay: 0.0,
            optional_elements: false,
            bare_emergency_setup: false,
            ims_at_home_only: false,
            insists_on_fallback: false,
            emergency_attach_by_imei: false,
            own_interface_id: false,
            isim_sqn: None,
        }
    }
}
