//! Functions that a program adds to the language.

use std::fmt;
use std::sync::Arc;

use smallvec::SmallVec;

use super::value::Value;
use crate::check::Custom;
use crate::kernels::bits::Mask;
use crate::kernels::column::{ColumnBuilder, Heap, vector_word};
use crate::kernels::configured::{Configured, Prepared};
use crate::kernels::kernel::{Call, Outcome, Properties};
use crate::kernels::tile::Tile;
use crate::types::{ScalarType, Type};

/// The type of a custom function's argument or result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A float.
    Number,
    /// A text.
    Text,
    /// A vector of floats: a row vector, a local one, or a whole column.
    Vector,
}

/// An argument of a function made by [`Function::typed`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Argument<'a> {
    /// For [`Kind::Number`].
    Number(f64),
    /// For [`Kind::Text`].
    Text(&'a str),
    /// For [`Kind::Vector`]. A missing item is NaN.
    Vector(&'a [f64]),
}

type Code = dyn Fn(&Call, Mask, &mut Tile) -> Outcome + Send + Sync;

/// A custom function. A closure of up to six `f64` converts into one.
///
/// It is called from several threads, in no fixed order. Where an argument is null the result is
/// null, without a call. Unless it is [`pure`](Function::pure), it is called for each row that
/// reaches it, and again in each pass that needs its value.
///
/// ```
/// use exprcol::{Argument, Compiler, Function, Kind, Value};
///
/// let initial = Function::typed(&[Kind::Text], Kind::Text, |args| match args {
///     [Argument::Text(name)] => name.chars().take(1).collect::<String>().into(),
///     _ => Value::Null,
/// });
/// let compiler = Compiler::new()
///     .function("sq", |x: f64| x * x)
///     .function("spread", Function::variadic(|xs| xs[xs.len() - 1] - xs[0]).pure())
///     .function("initial", initial);
/// assert_eq!(compiler.calculate("initial('Ada') + text(sq(spread(1, 2, 4)))")?,
///     Value::from("A9"));
/// # Ok::<(), exprcol::Error>(())
/// ```
#[derive(Clone)]
pub struct Function {
    /// Nothing for one or more numbers.
    parameters: Option<Vec<Kind>>,
    result: Kind,
    pure: bool,
    body: Arc<Code>,
}

impl Function {
    fn new(
        parameters: Option<Vec<Kind>>,
        result: Kind,
        body: impl Fn(&Call, Mask, &mut Tile) -> Outcome + Send + Sync + 'static,
    ) -> Function {
        Function { parameters, result, pure: false, body: Arc::new(body) }
    }

    /// A function of one or more numbers.
    pub fn variadic(function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Function {
        Function::new(None, Kind::Number, move |call, lanes, out| {
            call.words_in(lanes, out, |lane| {
                Some(function(
                    &call.args.iter().map(|arg| arg.word(lane)).collect::<SmallVec<[f64; 8]>>(),
                ))
            })
        })
    }

    /// The fastest form: `function` gets a slice for each of `arity` arguments, and fills one of
    /// the same length.
    ///
    /// ```
    /// use exprcol::{Compiler, Function, Value};
    ///
    /// let relu = Function::over_slices(1, |args, out| {
    ///     out.iter_mut().zip(args[0]).for_each(|(out, x)| *out = x.max(0.0));
    /// });
    /// assert_eq!(Compiler::new().function("relu", relu.pure()).calculate("relu(-2)")?,
    ///     Value::Float(0.0));
    /// # Ok::<(), exprcol::Error>(())
    /// ```
    pub fn over_slices(
        arity: usize,
        function: impl Fn(&[&[f64]], &mut [f64]) + Send + Sync + 'static,
    ) -> Function {
        Function::new(Some(vec![Kind::Number; arity]), Kind::Number, move |call, lanes, out| {
            out.valid = lanes;
            if lanes.covers(call.len) {
                let args: SmallVec<[_; 8]> =
                    call.args.iter().map(|arg| arg.words(call.len)).collect();
                function(&args, out.words_mut(call.len));
            } else if !lanes.is_empty() {
                let packed: Vec<Vec<_>> = call
                    .args
                    .iter()
                    .map(|arg| lanes.lanes().map(|at| arg.word(at)).collect())
                    .collect();
                let mut results = vec![0.0; lanes.count()];
                function(&packed.iter().map(Vec::as_slice).collect::<Vec<_>>(), &mut results);
                lanes.lanes().zip(results).for_each(|(lane, result)| out.set(lane, Some(result)));
            }
            Ok(())
        })
    }

    /// A function of numbers, texts and vectors. A result that is not of the kind `result` counts
    /// as null.
    pub fn typed(
        parameters: &[Kind],
        result: Kind,
        function: impl Fn(&[Argument]) -> Value + Send + Sync + 'static,
    ) -> Function {
        let kinds = parameters.to_vec();
        Function::new(Some(kinds.clone()), result, move |call, lanes, out| {
            let value_of = |lane| call_typed(&function, &kinds, call, lane);
            match result {
                Kind::Number => call.words_in(lanes, out, |lane| value_of(lane).as_f64()),
                Kind::Text => call.texts_in(lanes, out, |lane, bytes| {
                    let Value::Text(text) = value_of(lane) else { return Ok(false) };
                    bytes.extend(text.bytes());
                    Ok(true)
                }),
                Kind::Vector => {
                    let mut built = ColumnBuilder::default();
                    call.words_in(lanes, out, |lane| {
                        let Value::Vector(items) = value_of(lane) else { return None };
                        items.iter().for_each(|&item| built.push(Some(item)));
                        Some(vector_word(built.len() - items.len()..built.len()))
                    })?;
                    out.heap = Heap::items(built.finish());
                    Ok(())
                }
            }
        })
    }

    /// Promises that the result depends on the arguments alone. Calls may then be folded, shared,
    /// dropped, or made for rows whose branch is not taken.
    pub fn pure(mut self) -> Function {
        self.pure = true;
        self
    }

    pub(crate) fn custom(&self, name: &str) -> Custom {
        let ty = |kind: &Kind| Type {
            item: if *kind == Kind::Text { ScalarType::Text } else { ScalarType::Float },
            vector: *kind == Kind::Vector,
        };
        let parameters = self.parameters.as_ref().map(|kinds| kinds.iter().map(ty).collect());
        Custom { parameters, result: ty(&self.result), op: self.op(name) }
    }

    fn op(&self, name: &str) -> Configured {
        let settings =
            (Prepared::new(Arc::as_ptr(&self.body).addr(), |_| self.body.clone()), self.pure);
        let gate = (!self.pure).then_some(0);
        Configured::new(format!("custom {name}"), settings, |(body, pure), call, out| {
            let pure = *pure;
            let reached =
                if pure { Mask::first(call.len) } else { call.args[0].truth(call.isa, call.len) };
            let call = Call { args: &call.args[usize::from(!pure)..], ..*call };
            body(&call, reached & call.all_valid(), out)
        })
        .with(Properties { gate, has_effects: !self.pure, ..Properties::COSTLY })
    }
}

fn call_typed(
    function: &impl Fn(&[Argument]) -> Value,
    kinds: &[Kind],
    call: &Call,
    lane: usize,
) -> Value {
    let with_gaps = |arg: &&Tile| {
        let items = arg.items();
        (!items.valid.is_full())
            .then(|| arg.span(lane).map(|at| items.get(at).unwrap_or(f64::NAN)).collect())
    };
    let copies: SmallVec<[Option<Vec<f64>>; 4]> = call.args.iter().map(with_gaps).collect();
    let arguments =
        kinds.iter().zip(call.args).zip(&copies).map(|((kind, arg), copy)| match kind {
            Kind::Number => Argument::Number(arg.word(lane)),
            Kind::Text => Argument::Text(arg.text(lane)),
            Kind::Vector => {
                Argument::Vector(copy.as_deref().unwrap_or(&arg.items().words()[arg.span(lane)]))
            }
        });
    function(&arguments.collect::<SmallVec<[_; 4]>>())
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Function")
            .field("parameters", &self.parameters)
            .field("result", &self.result)
            .finish()
    }
}

/// A [`Function`], or a closure of up to six `f64` that gives an `f64`. `Arguments` only tells the
/// closures apart.
pub trait IntoFunction<Arguments> {
    /// Converts it.
    fn into_function(self) -> Function;
}

impl IntoFunction<Function> for Function {
    fn into_function(self) -> Function {
        self
    }
}

macro_rules! closures {
    ($($arity:literal: $($index:literal $float:ty),*;)*) => {$(
        impl<F: Fn($($float),*) -> f64 + Send + Sync + 'static> IntoFunction<[f64; $arity]> for F {
            fn into_function(self) -> Function {
                Function::over_slices($arity, move |_args, out| {
                    out.iter_mut().enumerate()
                        .for_each(|(_lane, out)| *out = self($(_args[$index][_lane]),*));
                })
            }
        }
    )*};
}
closures! {
    0: ;
    1: 0 f64;
    2: 0 f64, 1 f64;
    3: 0 f64, 1 f64, 2 f64;
    4: 0 f64, 1 f64, 2 f64, 3 f64;
    5: 0 f64, 1 f64, 2 f64, 3 f64, 4 f64;
    6: 0 f64, 1 f64, 2 f64, 3 f64, 4 f64, 5 f64;
}
