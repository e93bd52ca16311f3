//! `ecallbox test`.

mod case;
mod progress;

use ecallbox_conformance::select;
use ecallbox_report::Verdict;
use ecallbox_tui::{Mode, Update};

pub(crate) use self::case::{Breakdown, Outputs, run_case};
pub(crate) use self::progress::Progress;

use crate::cli::Test;
use crate::console;
use crate::exit::{Exit, Failure, Outcome};
use crate::record::Ledger;
use crate::rig::Plan;
use crate::screen::{self, Screen};

pub(crate) fn test(arguments: &Test) -> Outcome {
    let setup = &arguments.setup;
    let mut cases = select(&arguments.cases).map_err(Failure::input)?;
    let plan = Plan::load(setup)?.with_profile(setup.profile)?;
    let progress = Progress { json: setup.json };
    let outputs = Outputs { out: setup.out.as_deref(), gsmtap: setup.gsmtap, progress };
    console::catch_interrupts();
    let mut ledger = match outputs.out {
        Some(folder) if arguments.resume => {
            Ledger::resume(&plan, &mut cases, !arguments.cases.is_empty(), folder)?
        }
        folder => Ledger::begin(&plan, &cases, folder)?,
    };
    let kept = ledger.results().cases.len();
    if kept > 0 {
        progress.say(format_args!("Resuming: {kept} kept, {} to run\n", cases.len()))?;
    }

    let screen = Screen::open(Mode::Test, cases.iter().copied(), setup.json || setup.headless);
    if kept > 0 {
        screen::tell(Update::Warning(format!(
            "Kept from the earlier run: {}",
            ledger.results().tally()
        )));
    }
    let (mut breakdown, mut unfinished) = (Breakdown::default(), false);
    for (number, case) in (kept + 1..).zip(&cases) {
        let total = kept + cases.len();
        let heading = format_args!("{}  {}  (case {number} of {total})", case.id, case.title);
        breakdown.note(progress.say(heading));
        let entry = run_case(case, &plan, outputs, &mut breakdown);
        unfinished |= entry.cut_short;

        ledger.add(&entry);
        // A verdict is on the disk before it is on the screen.
        breakdown.note(ledger.save());
        breakdown.note(progress.case(&entry.result));
    }

    let results = ledger.results();
    screen.filter(|_| results.verdict() != Verdict::Pass).inspect(Screen::linger);

    progress.say(format_args!("Cases: {}", results.tally()))?;
    if let Some(page) = ledger.page_path() {
        progress.say(format_args!("Report: {}", page.display()))?;
        if unfinished {
            progress.say("To carry on, repeat the command with --resume")?;
        }
    }
    if setup.json {
        console::print_json(&ledger)?;
    }
    match (breakdown.failure.or_else(screen::failure), results.verdict()) {
        (Some(failure), Verdict::Fail) if !breakdown.alarm => {
            Err(Failure::new(Exit::Failed, failure))
        }
        (Some(failure), _) => Err(failure),
        (None, verdict) => Ok(verdict.into()),
    }
}
