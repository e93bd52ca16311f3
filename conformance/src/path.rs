//! Evidence that the radio path, and not the module, may be why something did not happen.

use std::time::Duration;

use ecallbox_network::{CallEvent, Event};
use ecallbox_stack::gsm::gprs::Event as Gprs;
use ecallbox_stack::gsm::l3::{Message, Rr};
use ecallbox_stack::gsm::network::{ConnectionEnd, ConnectionId, Event as Gsm};
use ecallbox_stack::lte::cell::Event as Cell;
use ecallbox_stack::nas;
use ecallbox_types::{AirTime, Direction};

use crate::timer::SEARCH_TIMEOUT;

/// How long a doubt lasts: beyond any step's wait for a message. Until the module is heard again,
/// it outlasts the longest wait for a connection too.
const DOUBT_LASTS: Duration = Duration::from_secs(60);
/// Less than any step's wait for a message.
const LONG_SILENCE: Duration = Duration::from_secs(30);
/// TS 45.008 8.2.4: more than 3.2% of bits wrong, at which speech frames begin to be lost.
const POOR_RXQUAL: u8 = 5;
/// Of the 50 speech frames in a second; more than signalling takes.
const POOR_SPEECH: u8 = 8;
/// So many preambles in a row, each this soon after the last, are an access that does not get through.
const FUTILE_PREAMBLES: u32 = 3;
const PREAMBLE_GAP: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(crate) struct PathWatch {
    /// When a message last came from the module.
    heard_at: Option<AirTime>,
    /// Whether anybody has tried random access.
    knocked: bool,
    /// When the latest preamble came, and how many have in a row with no RRC message after them.
    preambles: Option<(AirTime, u32)>,
    /// When there were last so many that somebody's access had failed.
    futile_access_at: Option<AirTime>,
    /// The latest connection, and whether it is still open.
    connection: Option<(ConnectionId, bool)>,
    /// The last that has been sent CHANNEL RELEASE. Its SACCH is off, so its reports mean nothing.
    released: Option<ConnectionId>,
    /// The latest on LTE, until the module is heard on GSM.
    lte_connection: Option<nas::ConnectionId>,
    /// The latest, and when it arose.
    doubt: Option<(AirTime, String)>,
}

impl PathWatch {
    #[cfg(test)]
    pub(crate) fn having_heard_the_module() -> Self {
        Self { heard_at: Some(AirTime::ZERO), ..Self::default() }
    }

    pub(crate) fn has_heard_the_module(&self) -> bool {
        self.heard_at.is_some()
    }

    pub(crate) fn module_heard(&mut self, at: AirTime) {
        self.heard_at = Some(at);
    }

    /// Takes an event, and returns whether a case should see it: the late end of a connection that
    /// the module has left behind is of no concern.
    pub(crate) fn observe(&mut self, at: AirTime, event: &Event) -> bool {
        match event {
            Event::Gsm(Gsm::Message { connection: Some(id), message, .. }) => {
                self.lte_connection = None;
                if self.connection.is_none_or(|(latest, _)| latest < *id)
                    && let Some((_, true)) = self.connection.replace((*id, true))
                {
                    self.raise(at, "the module left a connection without releasing it");
                }
                if let Message::Rr(Rr::ChannelRelease { .. }) = message {
                    self.released = Some(*id);
                }
                if let Message::Rr(Rr::MeasurementReport {
                    valid: true,
                    rxqual_full: rxqual @ POOR_RXQUAL..,
                    ..
                }) = message
                    && self.released != Some(*id)
                {
                    self.raise(at, format!("the module reports a poor downlink (RXQUAL {rxqual})"));
                }
            }
            Event::Gsm(Gsm::ConnectionEnded { connection, end }) => {
                let Some((_, open)) =
                    self.connection.as_mut().filter(|(latest, _)| latest == connection)
                else {
                    return false;
                };
                *open = false;
                if *end != ConnectionEnd::Released {
                    self.raise(at, end);
                }
            }
            Event::Eps(nas::Event::Message { connection, .. })
            | Event::Lte { event: Cell::ConnectionRequested { connection, .. }, .. } => {
                self.lte_connection = Some(*connection);
            }
            Event::Lte {
                event: event @ Cell::ConnectionEnded { connection, failure: Some(_) },
                ..
            } if self.lte_connection == Some(*connection) => self.raise(at, event),
            Event::Gsm(Gsm::ChannelRequest { .. }) => self.knocked = true,
            Event::Lte { event: Cell::RandomAccess { .. }, .. } => self.count_preamble(at),
            Event::Lte { event: Cell::Message { direction: Direction::Uplink, .. }, .. } => {
                self.preambles = None;
            }
            Event::Gsm(event @ (Gsm::OfferUnused | Gsm::LinkPoor { .. })) => self.raise(at, event),
            Event::Gsm(Gsm::Gprs(event @ Gprs::FlowAbandoned { .. })) => self.raise(at, event),
            Event::Call {
                event: CallEvent::Speech { received: 1.., missing: missing @ POOR_SPEECH.. },
                ..
            } => {
                self.raise(at, format!("{missing} speech frames were lost in a second"));
            }
            _ => {}
        }
        true
    }

    fn count_preamble(&mut self, at: AirTime) {
        let count = match self.preambles {
            // Several in one subframe are one attempt and its echoes, or other devices.
            Some((last, count)) if at == last => count,
            Some((last, count)) if at <= last + PREAMBLE_GAP => count.saturating_add(1),
            _ => 1,
        };
        (self.knocked, self.preambles) = (true, Some((at, count)));
        if count >= FUTILE_PREAMBLES {
            self.futile_access_at = Some(at);
            self.raise(at, format!("{count} preambles in a row came to nothing"));
        }
    }

    /// Whether somebody has tried random access on LTE in vain since `start`.
    pub(crate) fn has_futile_access_since(&self, start: AirTime) -> bool {
        self.futile_access_at >= Some(start)
    }

    pub(crate) fn slipped(&mut self, at: AirTime) {
        self.raise(at, format!("the radio slipped at {:.3} s", at.as_secs_f64()));
    }

    pub(crate) fn raise(&mut self, at: AirTime, doubt: impl ToString) {
        self.doubt = Some((at, doubt.to_string()));
    }

    /// Why the module cannot be blamed for a silence at `now`, if it cannot.
    pub(crate) fn doubt(&self, now: AirTime) -> Option<String> {
        match &self.doubt {
            _ if self.heard_at.is_none() => Some(self.absence()),
            Some((at, doubt)) if self.heard_at <= Some(*at) && self.has_fallen_silent(now) => {
                let lasts = now <= *at + (DOUBT_LASTS + SEARCH_TIMEOUT);
                lasts.then(|| format!("{doubt}, and {}", self.absence()))
            }
            Some((at, doubt)) if now <= *at + DOUBT_LASTS => Some(doubt.clone()),
            _ => None,
        }
    }

    /// The likely causes if nothing more comes from the module.
    pub(crate) fn absence(&self) -> String {
        match self.heard_at {
            Some(at) => format!(
                "the module was last heard at {:.1} s: it may have crashed, or lost its power or the cell",
                at.as_secs_f64()
            ),
            None if self.knocked => "the module has never connected, although random access was heard: \
                check the path loss, and the radio's timing with `ecallbox calibrate`"
                .to_owned(),
            None => "the module has never been heard: it may be dead or not find the cell, or the radio \
                may receive nothing; check its power, card and band, both antennas and the path loss"
                .to_owned(),
        }
    }

    /// Whether nothing at all has come from the module for a long time.
    pub(crate) fn has_fallen_silent(&self, now: AirTime) -> bool {
        self.heard_at.is_none_or(|at| now >= at + LONG_SILENCE)
    }
}

#[cfg(test)]
mod tests {
    use ecallbox_stack::lte::rrc::EstablishmentCause;
    use ecallbox_types::lte::Pci;

    use super::*;
    use crate::timer::{ACCESS_TIMEOUT, MESSAGE_TIMEOUT};

    fn second(seconds: f64) -> AirTime {
        AirTime::ZERO + Duration::from_secs_f64(seconds)
    }

    /// The watch on a module that was heard at the start, after these events of an LTE cell.
    fn after(events: impl IntoIterator<Item = (f64, Cell)>) -> PathWatch {
        let mut path = PathWatch::having_heard_the_module();
        for (at, event) in events {
            path.observe(second(at), &Event::Lte { pci: Pci::new(1).unwrap(), event });
        }
        path
    }

    #[test]
    fn a_doubt_outlasts_each_wait_for_a_module_that_has_been_silent_since() {
        let (mut path, slip) = (after([]), second(10.0));
        assert_eq!(path.doubt(slip + ACCESS_TIMEOUT), None);
        path.slipped(slip);
        for wait in [MESSAGE_TIMEOUT, ACCESS_TIMEOUT, SEARCH_TIMEOUT] {
            let doubt = path.doubt(slip + MESSAGE_TIMEOUT + wait).unwrap();
            assert!(doubt.contains("slipped") && doubt.contains("last heard"), "{doubt}");
        }
        // It must not excuse a periodic update that never comes.
        assert_eq!(path.doubt(slip + Duration::from_secs(24 * 60)), None);

        path.module_heard(second(11.0));
        assert!(path.doubt(slip + MESSAGE_TIMEOUT).is_some());
        assert_eq!(path.doubt(slip + ACCESS_TIMEOUT), None);
    }

    #[test]
    fn random_access_that_does_not_get_through_is_a_doubt() {
        let preamble = |at| (at, Cell::RandomAccess { preamble: 7, delay_us: 0.0 });
        let doubt = |times: &[f64]| after(times.iter().copied().map(preamble)).doubt(second(130.0));
        assert!(doubt(&[10.0, 10.02, 10.04]).unwrap().contains("3 preambles"));
        assert_eq!(doubt(&[10.0, 10.0, 10.0, 10.02]), None);
        assert_eq!(doubt(&[10.0, 20.0, 30.0]), None);
    }

    #[test]
    fn a_connection_that_is_lost_before_its_first_message_is_a_doubt() {
        let cause = EstablishmentCause::Emergency;
        let requested =
            |id| (10.0, Cell::ConnectionRequested { connection: nas::ConnectionId(id), cause });
        let connection = nas::ConnectionId(1);
        let lost = (11.0, Cell::ConnectionEnded { connection, failure: Some("no answer") });
        let doubt = after([requested(1), lost.clone()]).doubt(second(130.0));
        assert!(doubt.unwrap().contains("no answer"));
        assert_eq!(after([requested(1), requested(2), lost]).doubt(second(130.0)), None);
    }
}
