//! One call at the PSAP's user agent, whoever began it.

mod incoming;
mod msd;
mod outgoing;

use std::time::Duration;

use ecallbox_sip::ecall::MSD_PACKAGE;
use ecallbox_sip::{Dialog, Message, Method};
use ecallbox_stack::ip::Path;
use ecallbox_types::{AirTime, Imsi, PcmFrame};

use self::incoming::Answering;
use self::outgoing::Calling;
use crate::agent::ALLOW;
use crate::link::{Link, Received};
use crate::media::Media;
use crate::output::Context;
use crate::{Codec, Ending, Event, Output, SessionId};

/// How long the device has for any one step. Timer F would page a vanished one for two minutes.
const PATIENCE: Duration = Duration::from_secs(32);
/// How long a call outlives its bearer, since a device may drop that just before its BYE.
const GRACE: Duration = Duration::from_secs(2);
/// How long a call may go without the RTP or RTCP that is due.
const SILENCE: Duration = Duration::from_secs(60);
const MMTEL: &str = r#";+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel";audio"#;

enum State {
    /// The device's INVITE is left without an answer.
    Ignored(Box<Received>),
    /// It has had this final response, and owes the ACK.
    Rejected(u16),
    Answering(Box<Answering>),
    /// It has had the 200, and owes the ACK. `leaving` if the PSAP has hung up since.
    Answered {
        leaving: bool,
    },
    Calling(Box<Calling>),
    Connected,
    /// Our BYE is out; for this cause, unless the PSAP just hung up.
    Releasing(Option<Ending>),
    Over,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Bearer {
    Unwanted,
    Wanted,
    Up,
    /// The call goes on over the default bearer.
    Failed,
    Lost,
}

pub(crate) struct Call {
    pub(crate) id: SessionId,
    call_id: String,
    /// The way by which the device's INVITE or REGISTER came.
    pub(crate) origin: Path,
    /// Whether it goes to an emergency URN or number.
    emergency: bool,
    /// Ours has none until the device responds.
    dialog: Option<Dialog>,
    state: State,
    /// When the state times out.
    limit: AirTime,
    media: Media,
    bearer: Bearer,
    line_open: bool,
    /// Whether an MSD has been acknowledged in SIP, so that updates go by INFO.
    msd_by_sip: bool,
    /// When the INFO went that has yet to bring an MSD.
    msd_asked: Option<AirTime>,
}

impl Call {
    fn new(call_id: &str, origin: Path, cx: &mut Context) -> Self {
        let id = cx.new_session();
        Self {
            id,
            call_id: call_id.to_owned(),
            origin,
            emergency: false,
            dialog: None,
            state: State::Over,
            limit: AirTime::NEVER,
            media: Media::new(id, origin.local.ip(), cx),
            bearer: Bearer::Unwanted,
            line_open: false,
            msd_by_sip: false,
            msd_asked: None,
        }
    }

    fn enter(&mut self, state: State, within: Duration, cx: &Context) {
        (self.state, self.limit) = (state, cx.now + within);
    }

    pub(crate) fn is_over(&self) -> bool {
        matches!(self.state, State::Over)
    }

    /// An INVITE with no To tag is a new attempt, even under the same Call-ID.
    pub(crate) fn owns(&self, message: &Message) -> bool {
        let is_new = message.is(Method::Invite) && message.tag("To").is_none();
        let is_past = matches!(self.state, State::Rejected(_))
            && !message.is(Method::Ack)
            && !message.is(Method::Cancel);
        message.call_id() == self.call_id && !is_new && !is_past
    }

    /// Adds what a message needs that makes or refreshes the dialog.
    fn introduced(&self, message: Message, link: &Link) -> Message {
        (message.with("Contact", link.contact("psap", self.origin) + MMTEL).with("Allow", ALLOW))
            .with("Recv-Info", MSD_PACKAGE)
    }

    pub(crate) fn on_message(&mut self, received: &Received, link: &mut Link, cx: &mut Context) {
        let message = &received.message;
        if self.origin.agreement.is_some() && received.path.agreement.is_none() {
            return link.report_drop(format!("{message} came in clear in a protected call"), cx);
        }
        match message.method() {
            None => self.on_response(message, link, cx),
            Some(Method::Ack) => self.on_ack(message, link, cx),
            Some(Method::Cancel) => self.on_cancel(received, link, cx),
            Some(method) => match self.dialog.as_mut().filter(|dialog| dialog.matches(message)) {
                None => link.reply(received, 481, cx),
                Some(dialog) => match dialog.receive(message) {
                    true => self.on_request(method, received, link, cx),
                    false => link.reply(received, 500, cx),
                },
            },
        }
    }

    fn on_request(
        &mut self,
        method: &Method,
        request: &Received,
        link: &mut Link,
        cx: &mut Context,
    ) {
        match (method, &self.state) {
            (Method::Bye, _) => {
                link.abandon(&self.call_id);
                link.reply(request, 200, cx);
                self.terminate_invite(link, cx);
                self.end(Ending::Device, cx);
            }
            (_, State::Releasing(_)) => link.reply(request, 481, cx),
            (Method::Prack, _) => self.on_prack(request, link, cx),
            (Method::Update, _) | (Method::Invite, State::Connected) => {
                self.renegotiate(request, link, cx);
                self.proceed(link, cx);
            }
            (Method::Invite, _) => link.reply(request, 491, cx),
            (Method::Info, _) => self.on_info(request, link, cx),
            (Method::Options, _) => link.reply(request, 200, cx),
            _ => link.respond(request, request.message.response(405).with("Allow", ALLOW), cx),
        }
    }

    /// Answers an UPDATE, a PRACK or a second INVITE. With no Session-Expires in the response,
    /// neither side need refresh the session (RFC 4028 7.2).
    fn renegotiate(&mut self, request: &Received, link: &mut Link, cx: &mut Context) {
        let message = &request.message;
        let old_bearer = self.media.bearer();
        let sdp = match message.sdp() {
            Err(error) => {
                link.report_drop(error, cx);
                return link.reply(request, 400, cx);
            }
            Ok(Some(_)) if self.media.offering => return link.reply(request, 491, cx),
            Ok(Some(offer)) => match self.media.answer(&offer, true, cx) {
                None => return link.reply(request, 488, cx),
                answer => answer,
            },
            Ok(None) => message.is(Method::Invite).then(|| self.media.offer(false, cx)),
        };
        let mut response = message.response(200);
        if !message.is(Method::Prack) {
            response = self.introduced(response, link);
        }
        if let Some(sdp) = sdp {
            let required = self.media.has_preconditions().then_some("precondition");
            response = response.with_all("Require", required).with_sdp(&sdp);
        }
        link.respond(request, response, cx);
        if matches!(self.bearer, Bearer::Wanted | Bearer::Up) && self.media.bearer() != old_bearer {
            self.bearer = Bearer::Unwanted;
            cx.output(Output::RemoveBearer(self.id));
            self.want_bearer(link, cx);
        }
        self.watch(cx);
    }

    /// Takes the answer to our offer if `message` has one; false if that is of no use.
    fn take_answer(&mut self, message: &Message, cx: &mut Context) -> bool {
        match message.sdp() {
            Ok(Some(answer)) if self.media.offering => self.media.take_answer(&answer, cx),
            Ok(_) => true,
            Err(_) => !self.media.offering,
        }
    }

    fn on_response(&mut self, response: &Message, link: &mut Link, cx: &mut Context) {
        let Some(status) = response.status() else { return };
        match self.state {
            State::Calling(_) => self.on_progress(response, status, link, cx),
            _ if status < 200 => {}
            State::Releasing(cause) if response.answers(Method::Bye) => {
                self.end(cause.unwrap_or(Ending::Network { answered: status < 300 }), cx);
            }
            // RFC 3261 12.2.1.2.
            State::Connected if [408, 481].contains(&status) => {
                self.release(Some(Ending::Timeout), link, cx)
            }
            _ if response.answers(Method::Info) && status >= 300 => {
                self.on_refusal(response.name(), cx);
                // The device does not know the package.
                if [415, 469, 501].contains(&status) {
                    self.msd_by_sip = false;
                    self.request_msd(link, cx);
                }
            }
            _ if response.answers(Method::Update) => {
                self.take_answer(response, cx);
                self.media.offering = false;
            }
            _ => {}
        }
    }

    /// Learns that a message of ours has gone unanswered for good.
    pub(crate) fn on_timeout(&mut self, message: &Message, link: &mut Link, cx: &mut Context) {
        if message.call_id() == self.call_id && matches!(self.state, State::Connected) {
            self.release(Some(Ending::Timeout), link, cx);
        }
    }

    fn want_bearer(&mut self, link: &Link, cx: &mut Context) {
        if let (Bearer::Unwanted | Bearer::Lost, Some((kbps, flows))) =
            (self.bearer, self.media.bearer())
        {
            self.bearer = Bearer::Wanted;
            let (session, access) = (self.id, link.access.clone());
            cx.output(Output::AddBearer { session, access, kbps, flows });
        }
    }

    pub(crate) fn on_bearer(&mut self, up: bool, link: &mut Link, cx: &mut Context) {
        self.bearer = match (up, self.bearer) {
            (true, _) => Bearer::Up,
            (false, Bearer::Up) => Bearer::Lost,
            (false, _) => Bearer::Failed,
        };
        self.watch(cx);
        self.proceed(link, cx);
    }

    /// Sets the limit of a connected call.
    fn watch(&mut self, cx: &Context) {
        if matches!(self.state, State::Connected) {
            self.limit = match self.bearer {
                Bearer::Up if !self.media.expects_packets() => AirTime::NEVER,
                Bearer::Lost => self.limit.min(cx.now + GRACE),
                _ => cx.now + SILENCE,
            };
        }
    }

    fn open_line(&mut self, fetch_msd: bool, caller: Option<Imsi>, cx: &mut Context) {
        if !std::mem::replace(&mut self.line_open, true) {
            cx.output(Output::OpenLine { session: self.id, fetch_msd, caller });
        }
    }

    fn close_line(&mut self, cx: &mut Context) {
        self.media.stop();
        if std::mem::take(&mut self.line_open) {
            cx.output(Output::CloseLine(self.id));
        }
    }

    /// The INVITE has its 200 and its ACK.
    fn connect(&mut self, link: &mut Link, cx: &mut Context) {
        let Some(codec) = self.media.start(cx) else {
            link.report_drop("a call has no SDP answer with AMR or AMR-WB", cx);
            return self.release(None, link, cx);
        };
        let codec = if codec == Codec::Amr { "AMR" } else { "AMR-WB" };
        cx.report(Event::CallConnected { session: self.id, codec });
        self.open_line(false, None, cx);
        self.want_bearer(link, cx);
        self.state = State::Connected;
        self.watch(cx);
    }

    pub(crate) fn on_media(&mut self, port: u16, datagram: &[u8], link: &Link, cx: &mut Context) {
        if self.media.receive(cx.now, port, datagram) {
            self.watch(cx);
            if let Some(cause) = self.media.complaint() {
                link.report_drop(cause, cx);
            }
        }
    }

    pub(crate) fn speak(&mut self, audio: &PcmFrame, link: &mut Link, cx: &mut Context) {
        self.media.speak(audio, link, cx);
    }

    pub(crate) fn hang_up(&mut self, link: &mut Link, cx: &mut Context) {
        match &mut self.state {
            State::Ignored(_) => self.end(Ending::Timeout, cx),
            State::Answering(_) => self.reject_pending(480, link, cx),
            // No BYE may go before the ACK (RFC 3261 15).
            State::Answered { leaving } => *leaving = true,
            State::Calling(_) => self.cancel(link, cx),
            State::Connected => self.release(None, link, cx),
            State::Rejected(_) | State::Releasing(_) | State::Over => {}
        }
    }

    fn release(&mut self, cause: Option<Ending>, link: &mut Link, cx: &mut Context) {
        self.close_line(cx);
        if let Some(dialog) = &mut self.dialog {
            link.request(self.origin, dialog.request(Method::Bye), cx);
        }
        self.enter(State::Releasing(cause), PATIENCE, cx);
    }

    fn end(&mut self, ending: Ending, cx: &mut Context) {
        self.finish(Event::CallEnded { session: self.id, ending }, cx);
    }

    fn finish(&mut self, event: Event, cx: &mut Context) {
        cx.report(event);
        self.free(cx);
        self.state = State::Over;
    }

    fn free(&mut self, cx: &mut Context) {
        self.close_line(cx);
        if let Bearer::Wanted | Bearer::Up = std::mem::replace(&mut self.bearer, Bearer::Unwanted) {
            cx.output(Output::RemoveBearer(self.id));
        }
    }

    pub(crate) fn advance(&mut self, link: &mut Link, cx: &mut Context) {
        while let Some(heard) = self.media.hear(cx.now) {
            let (audio, arrived) = (Box::new(heard.audio), heard.arrival.arrived());
            cx.output(Output::Heard { session: self.id, audio, arrived });
        }
        self.proceed(link, cx);
        if cx.now < self.limit {
            return;
        }
        link.abandon(&self.call_id);
        match &self.state {
            State::Answering(_) if self.media.awaits_resources() => {
                self.reject_pending(580, link, cx)
            }
            State::Answering(_) => self.reject_pending(500, link, cx),
            State::Connected if self.bearer == Bearer::Lost => {
                self.release(Some(Ending::BearerLoss), link, cx);
            }
            State::Answered { .. } | State::Connected => {
                self.release(Some(Ending::Timeout), link, cx)
            }
            State::Calling(calling) if calling.can_be_cancelled() => self.cancel(link, cx),
            _ => self.end_unanswered(Ending::Timeout, cx),
        }
    }

    /// Ends it with no more messages.
    fn end_unanswered(&mut self, ending: Ending, cx: &mut Context) {
        let unanswered = Ending::Network { answered: false };
        match &self.state {
            State::Releasing(cause) => self.end(cause.unwrap_or(unanswered), cx),
            State::Calling(calling) if calling.is_cancelled() => self.end(unanswered, cx),
            _ => self.end(ending, cx),
        }
    }

    pub(crate) fn on_unreachable(&mut self, link: &mut Link, cx: &mut Context) {
        let unreached = matches!(&self.state, State::Calling(calling) if calling.is_unheard());
        self.end_unanswered(Ending::Timeout, cx);
        if let Some(imsi) = link.access.imsi().filter(|_| unreached) {
            cx.output(Output::Unreached(imsi.clone()));
        }
    }

    pub(crate) fn on_pdn_closed(&mut self, cx: &mut Context) {
        self.end_unanswered(Ending::BearerLoss, cx);
    }

    pub(crate) fn deadline(&self) -> AirTime {
        let answer = match &self.state {
            State::Answering(answering) => answering.deadline(),
            _ => AirTime::NEVER,
        };
        self.limit.min(self.media.deadline()).min(answer)
    }
}
