//! The card: its keys, and what it remembers while the module is off (TS 31.102).

use ecallbox_stack::gsm::l3::KeySequence;
use ecallbox_stack::security::Card;
use ecallbox_types::gsm::Kc;
use ecallbox_types::{Imsi, Lai, Plmn, Secret, Tmsi};

use crate::gsm::gprs;
use crate::lte::Stored;
use crate::{History, Settings};

/// The code that marks a location area as deleted (TS 23.003 4.1).
pub(crate) const DELETED_LAC: u16 = 0xfffe;
/// What a network that is not this bench has left on the card.
const FOREIGN_LAC: u16 = 0xeeee;
const FOREIGN_TMSI: Tmsi = Tmsi(0x1e1d_e001);
const FOREIGN_KEY: (KeySequence, Kc) = (KeySequence(5), Secret([0xee; 8]));

/// TS 24.008 4.1.2.2 and TS 24.301 5.1.3.3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UpdateStatus {
    Updated,
    NotUpdated,
    RoamingNotAllowed,
    UpdatingDisabled,
}

pub(crate) struct Usim {
    pub(crate) imsi: Imsi,
    /// With an MNC of two digits.
    pub(crate) home: Plmn,
    pub(crate) card: Card,
    isim: Option<Card>,
    pub(crate) status: UpdateStatus,
    pub(crate) lai: Lai,
    pub(crate) tmsi: Option<Tmsi>,
    pub(crate) key: Option<(KeySequence, Kc)>,
    pub(crate) forbidden_plmns: Vec<Plmn>,
    pub(crate) eps: Stored,
    pub(crate) gprs: gprs::Stored,
}

impl Usim {
    /// `None` if the module has no card.
    pub(crate) fn new(settings: &Settings) -> Option<Self> {
        let (card, history) = (settings.usim.as_ref()?, settings.lte.history);
        let home = card.imsi.as_str()[..5].parse().unwrap_or(Plmn::TEST);
        let used_up_to = |sqn| Card::new(card.credentials).with_sqn(sqn);
        let mut usim = Self {
            imsi: card.imsi.clone(),
            home,
            card: used_up_to(card.sqn),
            isim: settings.habits.isim_sqn.map(used_up_to),
            status: UpdateStatus::NotUpdated,
            lai: Lai { plmn: home, lac: DELETED_LAC },
            tmsi: None,
            key: None,
            forbidden_plmns: card.forbidden_plmns.clone(),
            eps: Stored::new(history, home),
            gprs: gprs::Stored::default(),
        };
        if matches!(history, History::Detached | History::AttachedElsewhere) {
            (usim.status, usim.lai.lac) = (UpdateStatus::Updated, FOREIGN_LAC);
            (usim.tmsi, usim.key) = (Some(FOREIGN_TMSI), Some(FOREIGN_KEY));
        }
        Some(usim)
    }

    /// The application that answers the challenges of IMS.
    pub(crate) fn ims_card(&mut self) -> &mut Card {
        self.isim.as_mut().unwrap_or(&mut self.card)
    }

    /// Whether its IMSI begins with the network's code, whose MNC may have two digits or three.
    pub(crate) fn is_at_home_in(&self, plmn: Plmn) -> bool {
        self.imsi.as_str().starts_with(&plmn.to_string().replace('-', ""))
    }

    pub(crate) fn is_registered_in(&self, lai: Lai) -> bool {
        self.status == UpdateStatus::Updated && self.lai == lai
    }

    /// Deletes the location area, the TMSI and the key.
    pub(crate) fn forget(&mut self, status: UpdateStatus) {
        (self.status, self.lai.lac, self.tmsi, self.key) = (status, DELETED_LAC, None, None);
    }

    /// One of the ten ordinary classes (TS 22.011 4.2), taken from the IMSI's last digit.
    pub(crate) fn access_class(&self) -> u16 {
        self.imsi.mod_1000() % 10
    }
}

#[cfg(test)]
mod tests {
    use ecallbox_types::Subscription;

    use super::*;
    use crate::fixtures::settings;

    #[test]
    fn its_home_may_have_an_mnc_of_three_digits() {
        let usim = Usim::new(&settings(Subscription::EcallCapable)).unwrap();
        let codes = ["001-01", "001-010", "001-011", "002-01"];
        let homes = codes.map(|code| usim.is_at_home_in(code.parse().unwrap()));
        assert_eq!(homes, [true, true, false, false]);
    }
}
