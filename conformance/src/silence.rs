//! The rows that pass because nothing happens. Each counts only once the module has been heard again.

use std::time::Duration;

use ecallbox_network::Event;
use ecallbox_stack::gsm::gprs::Event as Gprs;
use ecallbox_stack::gsm::network::Event as Gsm;
use ecallbox_stack::nas::Event as Eps;
use ecallbox_types::{AirTime, Direction};

use crate::Check;
use crate::gsm::channel_request;
use crate::lte::connection_request;
use crate::record::shows_nothing;
use crate::tester::{Finding, Observed, Tester};
use crate::timer::IDENTIFYING;

/// A request for a channel or a connection, in words.
fn request(event: &Event) -> Option<String> {
    if let Event::Gsm(Gsm::Gprs(Gprs::PacketAccess { .. })) = event {
        return Some("CHANNEL REQUEST (cause: packet access)".to_owned());
    }
    let on_gsm = channel_request(event).map(|cause| format!("CHANNEL REQUEST (cause: {cause})"));
    on_gsm.or(connection_request(event).map(|it| format!("RRCConnectionRequest (cause: {it:?})")))
}

/// The name of a message from a device.
pub(crate) fn uplink_message(event: &Event) -> Option<&'static str> {
    match event {
        Event::Gsm(Gsm::Message { direction: Direction::Uplink, message, .. }) => {
            Some(message.name())
        }
        Event::Gsm(Gsm::Gprs(Gprs::Message { direction: Direction::Uplink, message, .. })) => {
            Some(message.name())
        }
        Event::Eps(Eps::Message { direction: Direction::Uplink, message, .. }) => {
            Some(message.name())
        }
        _ => None,
    }
}

impl Tester {
    /// A dead module would pass the step that is under way.
    pub(crate) fn passes_on_silence(&self) {
        self.shared.borrow_mut().record.on_silence = true;
    }

    /// The finding on a `silence` after which the module could not be made to show itself.
    pub(crate) fn unproved(&self, silence: &str) -> Finding {
        Finding::Inconclusive(shows_nothing(silence, &self.shared.borrow().path.absence()))
    }

    /// A row in which an eCall-only module is left to start and find its cell. One that registers is
    /// not in the state from which the table goes on.
    pub(crate) async fn camps(&self, length: Duration) -> Observed {
        if let Some(message) = self.seen(self.cursor(), self.after(length), uplink_message).await? {
            return Err(Finding::Inconclusive(format!(
                "the module sent {}, so it is not inactive: check that its card is for eCalls only",
                message.value
            )));
        }
        self.passes_on_silence();
        Ok(format!("off the air for {} s", length.as_secs()))
    }

    /// A row in which the module must stay off the air. A request names nobody, so it counts against
    /// the module only once a device that is not turned away has come with a message.
    pub(crate) async fn silent_until(&self, check: Check, end: AirTime) -> Observed {
        let start = self.now();
        self.apply(check);
        let Some(request) = self.seen(self.cursor(), end, request).await? else {
            if self.shared.borrow().path.has_futile_access_since(start) {
                let doubt = "no request came, but random access did: check the uplink";
                return Err(Finding::Inconclusive(doubt.to_owned()));
            }
            self.passes_on_silence();
            return Ok(format!("nothing for {:.0} s", (end - start).as_secs_f64()));
        };
        let observed =
            format!("{} after {:.1} s", request.value, (request.at - start).as_secs_f64());
        self.seen(request.mark, self.after(IDENTIFYING), |_| None::<()>).await?;
        Err(match self.so_far(request.mark, uplink_message).first() {
            Some(first) => Finding::Fail(check, format!("{observed}, then {}", first.value)),
            None => Finding::Inconclusive(format!("{observed}, but nobody came with a message")),
        })
    }
}
