//! Turns the flags into a job, and its outcome into output and an exit status.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::CommandFactory;
use exprcol::io::{Destination, Format, Preview, Reader, Source, WriteOptions, Writer};
use exprcol::job::{self, Job};
use exprcol::{Compiler, ErrorKind, Limits, OnError};

use super::args::{self, Args, Script, Target};
use super::progress::Bar;
use super::report::{Failure, Formula, Reporter};
use super::summary::Summary;
use super::{bindings, functions, schema, table, terminal};
use exprcol::Warning;
use exprcol::arrow::array::RecordBatch;
use std::sync::{Arc, Mutex};

/// Well past the longest formula, so that the compiler is the one to name the limit.
const SCRIPT_BYTES: u64 = 64 << 20;
const MAX_THREADS: usize = 1024;
const GRACE: std::time::Duration = std::time::Duration::from_secs(1);

pub fn main(args: &Args) -> u8 {
    let mut reporter = Reporter { formulas: Vec::new(), quiet: args.quiet };
    match dispatch(args, &mut reporter) {
        Ok(()) => 0,
        Err(failure) => {
            reporter.failure(&failure);
            failure.status
        }
    }
}

fn dispatch(args: &Args, reporter: &mut Reporter) -> Result<(), Failure> {
    if let Some(shell) = args.completions {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Args::command(), "exprcol", &mut script);
        return Ok(Destination::stdout().save(&script)?);
    }
    if let Some(name) = &args.functions {
        let reference = functions::reference(name, args.dialect, terminal::output_width())?;
        return Ok(Destination::stdout().save(reference.as_bytes())?);
    }
    if args.recalc {
        return recalculate(args);
    }
    let is_calculator = args.no_input || args.inputs().is_empty() && terminal::has_no_input();
    check_purpose(args, is_calculator)?;

    let target = target(args)?;
    reporter.formulas = args.scripts.iter().map(read_formula).collect::<Result<_, _>>()?;
    let texts: Vec<String> = reporter.formulas.iter().map(|formula| formula.text.clone()).collect();
    for (flag, text) in [("--where", args.filter()), ("--prefilter", args.prefilter())] {
        reporter
            .formulas
            .extend(text.map(|text| Formula { text: text.into(), origin: Some(flag.into()) }));
    }

    // Rows that go to the terminal as they come would run through the bar.
    let streams_to_terminal = args.output().is_none()
        && terminal::output_width().is_some()
        && target != Some(Target::Table);
    let bar = Bar::new(!args.quiet && !streams_to_terminal);
    prepare_process(args, &bar)?;
    let compiler = compiler(args, &bar);
    let (job, input) = match args.inputs() {
        _ if is_calculator => (Job::calculator(compiler, texts), None),
        paths => {
            let name = paths
                .first()
                .filter(|path| path.as_os_str() != "-")
                .map_or("standard input".into(), |path| path.display().to_string());
            let paths = if paths.is_empty() { &["-".into()] } else { paths };
            let reader = Reader::open_all(paths, &args.read_options()?)
                .map_err(|e| Failure::in_table(e, Some(&name)))?;
            (Job::new(compiler, texts, reader), Some(name))
        }
    };
    let (shown, early, said) = (bar.clone(), reporter.clone(), Arc::new(Mutex::new(Vec::new())));
    let (paused, saying) = (bar.clone(), said.clone());
    let mut job = with_tables(job, args)?
        .only(args.only || args.summary && !args.scripts.is_empty())
        .select(bindings::names(&args.select))
        .drop(bindings::names(&args.drop))
        .clean_names(args.clean_names)
        .on_progress(move |progress| shown.update(progress))
        .on_early_warning(move |warning| {
            paused.suspend(|| early.warnings(std::slice::from_ref(warning)));
            saying.lock().into_iter().for_each(|mut said| said.push(warning.clone()));
        });

    job = args.rename.iter().fold(job, |job, (old, new)| job.rename(old, new));
    job = args.rejects.iter().map(Destination::file).fold(job, Job::rejects);
    let outcome = produce(&mut job, args, target, is_calculator);
    bar.clear();
    let outcome =
        outcome.and_then(|text| text.map_or(Ok(()), |(place, text)| place.save(text.as_bytes())));
    reporter.notes(&job.notes(), "");
    let is_new = |warning: &&Warning| !said.lock().is_ok_and(|said| said.contains(warning));
    reporter.warnings(&Vec::from_iter(job.warnings().iter().filter(is_new).cloned()));
    outcome.map_err(|error| {
        let is_formula_too_large = error.kind() == ErrorKind::Limit && job.plan().is_err();
        let mut failure = Failure::in_table(error, input.as_deref());
        failure.status = if is_formula_too_large { 2 } else { failure.status };
        failure
    })
}

fn recalculate(args: &Args) -> Result<(), Failure> {
    let ([path], Some(output), true) = (args.inputs(), args.output(), args.scripts.is_empty())
    else {
        return Err(Failure::usage(
            "--recalc takes one workbook and an output, and no formulas",
            "write: exprcol book.xlsx --recalc -o book.xlsx",
        ));
    };
    if Format::from_path(output).is_some_and(|format| format != Format::Xlsx) || args.to.is_some() {
        return Err(Failure::usage(
            "--recalc writes a workbook",
            "to convert one, leave it out: formulas without results are computed anyway",
        ));
    }
    let bar = Bar::new(!args.quiet);
    prepare_process(args, &bar)?;
    let limits = Limits { timeout: args.timeout, ..Limits::default() };
    let compiler = args.seed.into_iter().fold(Compiler::new().limits(limits), Compiler::seed);
    let outcome = job::recalculate(
        Source::file(path)?,
        &Destination::file(output),
        &compiler,
        &mut |progress| bar.update(progress),
    );
    bar.clear();
    Ok(outcome?)
}

/// Without a formula, there must be something else to do with the table.
fn check_purpose(args: &Args, is_calculator: bool) -> Result<(), Failure> {
    let looks_like_formula = |path: &&PathBuf| {
        let may_be_pattern =
            !args.scripts.is_empty() && path.to_string_lossy().contains(['*', '?']);
        path.as_os_str() != "-"
            && !path.exists()
            && !may_be_pattern
            && Format::from_path(path).is_none()
    };
    if let Some(extra) = args.inputs().iter().skip(1).find(looks_like_formula) {
        let help = "there is no such file; a formula goes after --expr, in quotes: exprcol \
            data.csv --expr 'x * y'";
        return Err(Failure::usage(format!("unexpected argument `{}`", extra.display()), help));
    }
    let picks = !args.select.is_empty() || !args.drop.is_empty() || !args.rename.is_empty();
    let orders = args.distinct || !args.sort.is_empty() || args.limit.is_some();
    let reshapes = args.filter().or(args.prefilter()).is_some()
        || orders
        || picks
        || args.summary
        || args.schema
        || args.clean_names;
    let converts =
        args.to.is_some() || args.output().is_some() || terminal::output_width().is_some();
    if args.scripts.is_empty() && (is_calculator || !reshapes && !converts) {
        let help = "give one with --expr, as in: exprcol data.csv --expr 'x*y+3'; or convert the \
            table with --to or -o";
        return Err(Failure::usage("there is no formula", help));
    }
    Ok(())
}

/// `None` leaves the format to the output's extension or to the input.
fn target(args: &Args) -> Result<Option<Target>, Failure> {
    let (is_stdout, is_terminal) = (args.output().is_none(), terminal::output_width().is_some());
    Ok(match args.to {
        None if is_stdout && (is_terminal || args.summary) => Some(Target::Table),
        Some(Target::Format(format)) if is_stdout && is_terminal && !format.is_text() => {
            return Err(Failure::usage(
                "a binary format cannot go to a terminal",
                "write a file with -o, or use a pipe",
            ));
        }
        // The reader at the end of a pipe cannot seek to the footer of an Arrow file.
        Some(Target::Format(Format::Arrow)) if is_stdout && !terminal::writes_to_file() => {
            Some(Target::Format(Format::ArrowStream))
        }
        target => target,
    })
}

fn read_formula(script: &Script) -> Result<Formula, Failure> {
    let path = match script {
        Script::Text(text) => return Ok(Formula { text: text.clone(), origin: None }),
        Script::File(path) => path,
    };
    let text = read_script(path).map_err(|cause| {
        Failure::usage(
            format!("cannot read the script {}: {cause}", path.display()),
            "--file takes formulas; --input takes a table",
        )
    })?;
    Ok(Formula { text, origin: Some(path.display().to_string()) })
}

/// UTF-8, or what a byte-order mark says.
pub fn read_script(path: &Path) -> std::io::Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(SCRIPT_BYTES).read_to_end(&mut bytes)?;
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(&bytes);
    if is_malformed { Err(std::io::Error::other("it is not UTF-8")) } else { Ok(text.into_owned()) }
}

fn prepare_process(args: &Args, bar: &Bar) -> Result<(), Failure> {
    let threads = args.threads.map_or(0, |threads| threads.get().min(MAX_THREADS));
    let pool =
        rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global();
    pool.map_err(|cause| {
        Failure::usage(format!("cannot start the threads: {cause}"), "ask for fewer with --threads")
    })?;
    if let Some(timeout) = args.timeout {
        let bar = bar.clone();
        // The job stops itself where it can. This is for a wait that it cannot leave, as on a pipe.
        let _ = std::thread::Builder::new().spawn(move || {
            std::thread::sleep(timeout.saturating_add(GRACE));
            exprcol::io::abandon_unfinished_files();
            bar.clear();
            terminal::say(&format!("error: the run took longer than its limit of {timeout:?}\n  = help: allow more with --timeout\n"));
            std::process::exit(1);
        });
    }
    if args.output().is_some() {
        let bar = bar.clone();
        // This fails where the signals are ignored, as under nohup, and then they should stay so.
        let _ = ctrlc::try_set_handler(move || {
            exprcol::io::abandon_unfinished_files();
            bar.clear();
            std::process::exit(130);
        });
    }
    Ok(())
}

fn compiler(args: &Args, bar: &Bar) -> Compiler {
    let mut limits = Limits::default();
    limits.iterations = args.max_iterations.unwrap_or(limits.iterations);
    limits.timeout = args.timeout;
    let bar = bar.clone();
    let mut compiler = Compiler::new()
        .pow_from_right(args.pow_from_right)
        .degrees(args.degrees)
        .decimal_comma(args.formula_decimal_comma)
        .half_open_ranges(args.half_open_ranges)
        .per_row(args.per_row)
        .fast_math(args.fast_math)
        .exact(args.exact)
        .by(bindings::names(&args.by))
        .order_by(bindings::names(&args.order_by))
        .sort(bindings::names(&args.sort))
        .distinct(args.distinct)
        .on_error(if args.on_error == args::OnError::Null { OnError::Null } else { OnError::Stop })
        .limits(limits)
        .result_names(args.names.clone())
        .on_print(move |text| bar.say(&terminal::escape_lines(text)));
    compiler = args.dialect.into_iter().fold(compiler, Compiler::dialect);
    compiler = args.limit.into_iter().fold(compiler, Compiler::limit);
    compiler = args.prefilter().into_iter().fold(compiler, Compiler::prefilter);
    compiler = args.seed.into_iter().fold(compiler, Compiler::seed);
    compiler = args.filter().into_iter().fold(compiler, |compiler, text| compiler.filter(text));
    compiler =
        args.each.iter().fold(compiler, |compiler, (name, columns)| compiler.each(name, columns));
    for (name, value) in &args.set {
        compiler = compiler.constant(name, value.clone());
    }
    for (name, items) in &args.vector {
        compiler = compiler.vector(name, items.clone());
    }
    compiler
}

fn with_tables(mut job: Job, args: &Args) -> Result<Job, Failure> {
    for (name, path) in &args.table {
        let file = path.display().to_string();
        let options = args.table_options(name);
        let (path, options) = match file.rsplit_once('#').filter(|_| !path.exists()) {
            Some((book, sheet)) => (Path::new(book), options.sheet(sheet)),
            None => (path.as_path(), options),
        };
        let bound = Reader::open_all([path], &options).and_then(|table| job.table(name, table));
        job = bound.map_err(|error| Failure::in_table(error, Some(&file)))?;
    }
    Ok(job)
}

/// Runs the job. Text for people is returned with its place, to be shown once the progress bar is
/// gone.
fn produce(
    job: &mut Job,
    args: &Args,
    target: Option<Target>,
    is_calculator: bool,
) -> exprcol::Result<Option<(Destination, String)>> {
    if args.explain {
        return Ok(Some((
            Destination::stdout(),
            terminal::escape_lines(job.explain()?.trim_end()) + "\n",
        )));
    }
    if args.schema {
        let format =
            if let Some(Target::Format(format)) = target.filter(|_| args.output().is_none()) {
                format
            } else {
                Format::Csv
            };
        return save(
            &schema::table(&*job.schema()?)?,
            Destination::stdout(),
            &WriteOptions::new().format(format),
        )
        .map(|()| None);
    }
    if args.check {
        return job.plan().map(|_| None);
    }
    let destination = args.output().map_or_else(Destination::stdout, Destination::file);
    let width = terminal::output_width().filter(|_| args.output().is_none());
    let options = match target {
        Some(Target::Format(format)) => args.write_options().format(format),
        _ => args.write_options(),
    };
    let text = match target {
        _ if args.summary => return summarise(job, args, target, destination, &options),
        _ if is_calculator && args.to.is_none() && args.output().is_none() => {
            values(&job.preview(1, &options)?, width.is_some())
        }
        Some(Target::Table) => table::of_preview(
            &job.preview(width.map_or(usize::MAX, |_| table::END_ROWS), &options)?,
            width,
        ),
        _ => return job.write(destination, &options).map(|()| None),
    };
    Ok(Some((destination, text)))
}

fn summarise(
    job: &mut Job,
    args: &Args,
    target: Option<Target>,
    destination: Destination,
    options: &WriteOptions,
) -> exprcol::Result<Option<(Destination, String)>> {
    let mut summary = Summary::default();
    job.for_each_batch(|batch| summary.add(&batch))?;
    if target == Some(Target::Table) {
        let width = terminal::output_width().filter(|_| args.output().is_none());
        return Ok(Some((destination, summary.table(args.decimals, width))));
    }
    save(&summary.batch(args.decimals)?, destination, options).map(|()| None)
}

fn save(
    batch: &RecordBatch,
    destination: Destination,
    options: &WriteOptions,
) -> exprcol::Result<()> {
    let mut writer = Writer::create(destination, batch.schema(), options)?;
    writer.write(batch)?;
    writer.finish()
}

/// A calculator's answer: each value on a line. A terminal also gets the names, if there are
/// several.
fn values(preview: &Preview, is_terminal: bool) -> String {
    let cells = preview.fields.iter().zip(preview.head.iter().flatten());
    let lines = cells.map(|(field, value)| match preview.fields.len() {
        _ if !is_terminal => format!("{value}\n"),
        1 => terminal::escape_lines(value) + "\n",
        _ => terminal::escape_lines(&format!("{} = {value}\n", field.name())),
    });
    lines.collect()
}
