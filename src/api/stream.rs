//! Running a plan on a table that is never in memory whole.

use std::collections::VecDeque;

use crate::arrow::array::{RecordBatch, RecordBatchReader};
use crate::arrow::datatypes::SchemaRef;
use crate::arrow::error::ArrowError;

use super::evaluate::warnings_of;
use super::output::{Beside, OutputBuilder};
use super::plan::Plan;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::exec::{Computed, Run};

impl Plan {
    /// Evaluates the batches of `reader` as one table. Unless the plan [streams](Plan::streams),
    /// all of them are read and held before the first is given.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use exprcol::arrow::array::{AsArray, Int64Array, RecordBatch, RecordBatchIterator};
    /// # use exprcol::arrow::datatypes::Int64Type;
    /// let batch = RecordBatch::try_from_iter([("n",
    ///     Arc::new(Int64Array::from(vec![1, 2])) as _)])?;
    /// let plan = exprcol::Compiler::new().compile("cumsum(n)", &batch.schema())?;
    /// let reader =
    ///     RecordBatchIterator::new([Ok(batch.clone()), Ok(batch.clone())], batch.schema());
    /// let last = plan.stream(reader).last().unwrap()?;
    /// assert_eq!(last["result"].as_primitive::<Int64Type>().values(), &[4, 6]);
    /// # Ok::<(), exprcol::Error>(())
    /// ```
    pub fn stream<R: RecordBatchReader>(&self, reader: R) -> Stream<R> {
        let (ready, warnings) = (VecDeque::new(), self.warnings().to_vec());
        Stream { plan: self.clone(), reader: Some(reader), evaluator: None, ready, warnings }
    }

    /// Begins a run on a table that the caller can read several times.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use exprcol::arrow::array::{AsArray, Float64Array, RecordBatch};
    /// # use exprcol::arrow::datatypes::Float64Type;
    /// let part = RecordBatch::try_from_iter([("x", Arc::new(Float64Array::from(vec![1.0, 3.0])) as _)])?;
    /// let plan = exprcol::Compiler::new().compile("x / sum(x)", &part.schema())?;
    /// let (mut evaluator, mut output) = (plan.evaluator()?, Vec::new());
    /// while evaluator.reads_left() > 0 {
    ///     for batch in [&part, &part] {
    ///         output.extend(evaluator.push(batch)?);
    ///     }
    ///     output.extend(evaluator.end_read()?);
    /// }
    /// assert_eq!(output[1]["result"].as_primitive::<Float64Type>().values(), &[0.125, 0.375]);
    /// # Ok::<(), exprcol::Error>(())
    /// ```
    pub fn evaluator(&self) -> Result<Evaluator> {
        Evaluator::new(self.clone(), Beside::Input)
    }

    /// As [`Plan::evaluator`], for what [`Plan::results_only`] gives.
    pub fn results_evaluator(&self) -> Result<Evaluator> {
        let plan = self.of_results()?;
        let beside = if plan.reduces() { Beside::Keys } else { Beside::Nothing };
        Evaluator::new(plan, beside)
    }
}

/// A run that is given its table in batches: the same rows in the same order, once for each read.
pub struct Evaluator {
    plan: Plan,
    beside: Beside,
    run: Run,
    output: OutputBuilder,
    /// The batches whose results are yet to come.
    waiting: VecDeque<RecordBatch>,
    reads: usize,
    reads_done: usize,
    /// Of this read, and of the one before.
    rows: usize,
    earlier_rows: Option<usize>,
}

impl Evaluator {
    fn new(plan: Plan, beside: Beside) -> Result<Evaluator> {
        let mut run = plan.in_pool(|| plan.start())?;
        let needs_rows = beside != Beside::Keys || plan.schedule().summary.is_none();
        if beside == Beside::Keys && needs_rows {
            run.pick_groups();
        }
        let (reads, output) =
            (plan.schedule().scans() + usize::from(needs_rows), OutputBuilder::new(&plan));
        Ok(Evaluator {
            plan,
            beside,
            run,
            output,
            waiting: VecDeque::new(),
            reads,
            reads_done: 0,
            rows: 0,
            earlier_rows: None,
        })
    }

    /// How often the table must still be read, counting this time. It is 0 as soon as a limit is reached.
    pub fn reads_left(&self) -> usize {
        if self.beside != Beside::Keys && self.output.is_full() && !self.is_scan() {
            0
        } else {
            self.reads - self.reads_done
        }
    }

    /// Whether this read must have all columns. If not, [`Plan::columns_read`] are enough.
    pub fn needs_all_columns(&self) -> bool {
        self.beside == Beside::Input && !self.is_scan()
    }

    /// The schema of the output.
    pub fn schema(&self) -> SchemaRef {
        if self.beside == Beside::Input {
            self.plan.output_schema()
        } else {
            self.plan.results_schema()
        }
    }

    /// The warnings so far.
    pub fn warnings(&self) -> Vec<Warning> {
        warnings_of(&self.run)
    }

    fn is_scan(&self) -> bool {
        self.reads_done < self.plan.schedule().scans()
    }

    /// Takes the next rows, and gives the output that is ready.
    pub fn push(&mut self, batch: &RecordBatch) -> Result<Vec<RecordBatch>> {
        let plan = self.unfinished_plan()?;
        let rows = vec![if self.needs_all_columns() {
            plan.rows_of(batch)
        } else {
            plan.rows_of_read_columns(batch)
        }?];
        self.rows += batch.num_rows();
        plan.in_pool(|| {
            if self.is_scan() {
                return self.run.scan(rows).map(|()| Vec::new());
            }
            self.waiting.push_back(batch.clone());
            let computed = self.run.push(rows)?;
            self.admit(computed)
        })
    }

    /// Ends a read of the table, and gives the output that has waited for that.
    pub fn end_read(&mut self) -> Result<Vec<RecordBatch>> {
        let (plan, rows) = (self.unfinished_plan()?, std::mem::take(&mut self.rows));
        if self.earlier_rows.replace(rows).is_some_and(|earlier| earlier != rows)
            && self.reads_left() > 0
        {
            return Err(Error::new(
                ErrorKind::Data,
                "the input changed between two passes over it",
            ));
        }
        plan.in_pool(|| {
            let computed = if self.is_scan() {
                self.run.end_scan().map(|()| Vec::new())
            } else {
                self.run.finish()
            }?;
            let mut ready = self.admit(computed)?;
            self.reads_done += 1;
            if self.reads_done == self.reads && self.beside == Beside::Keys {
                ready = plan.summary_evaluation(self.run.summary()?, &self.run)?.batches;
            } else if self.reads_done == self.reads {
                self.output.finish()?;
                ready.append(&mut self.output.batches);
            }
            Ok(ready)
        })
    }

    fn unfinished_plan(&self) -> Result<Plan> {
        let ended = || Error::new(ErrorKind::Argument, "the table has been read often enough");
        (self.reads_done < self.reads).then(|| self.plan.clone()).ok_or_else(ended)
    }

    fn admit(&mut self, computed: Vec<Computed>) -> Result<Vec<RecordBatch>> {
        let answered = self.waiting.drain(..computed.len()).zip(computed);
        for (batch, computed) in answered.filter(|_| self.beside != Beside::Keys) {
            self.output.add(&self.plan, self.beside, &batch, computed)?;
        }
        self.output.kept.clear();
        Ok(std::mem::take(&mut self.output.batches))
    }
}

/// The batches of [`Plan::stream`]. An error of ours comes as [`ArrowError::ExternalError`], and
/// ends the stream.
pub struct Stream<R> {
    plan: Plan,
    reader: Option<R>,
    evaluator: Option<Evaluator>,
    ready: VecDeque<RecordBatch>,
    warnings: Vec<Warning>,
}

impl<R: RecordBatchReader> Stream<R> {
    /// The warnings so far. They are complete once the stream has ended.
    pub fn warnings(&self) -> Vec<Warning> {
        self.evaluator.as_ref().map_or_else(|| self.warnings.clone(), Evaluator::warnings)
    }

    fn advance(&mut self) -> Result<Option<RecordBatch>> {
        if let Some(reader) = self.reader.take_if(|_| self.plan.passes() > 1) {
            let whole = self.plan.evaluate_all(&reader.collect::<Result<Vec<_>, _>>()?)?;
            (self.ready, self.warnings) = (whole.batches.into(), whole.warnings);
        }
        while let (Some(reader), true) = (&mut self.reader, self.ready.is_empty()) {
            let evaluator = match &mut self.evaluator {
                Some(evaluator) => evaluator,
                none => none.insert(self.plan.evaluator()?),
            };
            self.ready.extend(match reader.next().transpose()? {
                Some(batch) => evaluator.push(&batch)?,
                None => evaluator.end_read()?,
            });
            self.reader.take_if(|_| evaluator.reads_left() == 0);
        }
        Ok(self.ready.pop_front())
    }
}

impl<R: RecordBatchReader> Iterator for Stream<R> {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.advance().inspect_err(|_| self.reader = None);
        next.map_err(|error| ArrowError::ExternalError(Box::new(error))).transpose()
    }
}

impl<R: RecordBatchReader> RecordBatchReader for Stream<R> {
    fn schema(&self) -> SchemaRef {
        self.plan.output_schema()
    }
}
