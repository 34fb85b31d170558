//! Recursive functions. Each outermost call has a body, whose types are found as a loop's are.

use super::Checker;
use super::nesting::Nesting;
use crate::error::{Result, Span, type_error};
use crate::ir::builder::Enclosure;
use crate::ir::graph::{Body, Id, Ids, Kind, Level, Node, TRUE};
use crate::ir::types::{Item, Type};

/// A recursive function whose body is being checked.
pub struct Active {
    definition: Span,
    number: u32,
    parameters: Vec<Type>,
    result: Type,
}

type CheckBody<'f, 'a> = &'f dyn Fn(&mut Checker<'a>, &[Id]) -> Result<Id>;

impl<'a> Checker<'a> {
    /// Calls the function that is defined at `definition`, and whose `body` calls it in turn.
    pub fn recursive_call(
        &mut self,
        definition: Span,
        name: &str,
        args: &[Id],
        body: CheckBody<'_, 'a>,
    ) -> Result<Id> {
        if let Some(index) =
            self.calls.active.iter().rposition(|active| active.definition == definition)
        {
            return self.inner_call(index, args);
        }
        let (site, outer, mark) = (self.site(self.span, "recursion"), self.context, self.mark());
        let level = args.iter().map(|&arg| self[arg].level).max().unwrap_or(Level::Table);
        let beside_integer = args.iter().any(|&arg| self.item(arg) == Item::Int);
        let parameter = |&arg: &Id| match self.ty(arg) {
            _ if beside_integer && self.known_whole(arg).is_some() => Item::Int.into(),
            Type { item: Item::Null | Item::Bool, vector } => Type { item: Item::Float, vector },
            ty => ty,
        };
        let mut parameters: Vec<Type> = args.iter().map(parameter).collect();
        let number = self.graph().len() as u32;
        // A first attempt with a result of no type shows which type the other branches give it.
        let mut result = Type::from(Item::Null);
        loop {
            let args = args
                .iter()
                .zip(&parameters)
                .map(|(&arg, ty)| self.cast(arg, ty.item))
                .collect::<Result<Ids>>()?;
            self.calls.active.push(Active {
                definition,
                number,
                parameters: parameters.clone(),
                result,
            });
            self.context = site;
            let attempt =
                self.in_region(Enclosure::Recursion { varies: level == Level::Row }, |checker| {
                    let params: Vec<Id> = args
                        .iter()
                        .map(|&arg| {
                            let Node { ty, external, .. } = checker[arg];
                            checker.param(ty, level, None, external)
                        })
                        .collect();

                    let value = checker.on_path(TRUE, |checker| body(checker, &params));

                    let value = checker.usable(value?)?;
                    let so_far = checker.placeholder(result);
                    let value = match checker.common_type(&[so_far, value])? {
                        Item::Null => checker.float(value)?,
                        item => checker.cast(value, item).unwrap_or(value),
                    };
                    Ok((params, value))
                });
            self.context = outer;
            let widened = self
                .calls
                .active
                .pop()
                .map(|active| active.parameters)
                .filter(|learned| *learned != parameters);
            let ((params, value), region) = attempt?;
            if let Some(widened) = widened {
                (parameters, result) = (widened, Item::Null.into());
                self.go_back(&mark);
                continue;
            }
            if self.ty(value) == result {
                let status = self.status_of(&region);
                let body = self
                    .with_captures(Body { status, ..Body::new(params, vec![value], self.span) });
                let passed =
                    [self.flow.path].iter().chain(&args).chain(&body.captures).copied().collect();
                return Ok(self.call_node(Kind::Call(number, body), passed, result));
            }
            if matches!(result.item, Item::Float | Item::Text | Item::Date | Item::Time(..))
                || result.vector && !self.ty(value).vector
            {
                return Err(type_error(format!(
                    "`{name}` gives {result} in one place and {} in another",
                    self.ty(value)
                )));
            }
            result = self.ty(value);
            self.go_back(&mark);
        }
    }

    /// A call from within the function. A wider number for a parameter widens that in the
    /// next attempt.
    fn inner_call(&mut self, active: usize, args: &[Id]) -> Result<Id> {
        let Active { number, result, ref parameters, .. } = self.calls.active[active];
        let mut passed: Ids = [self.flow.path].into_iter().collect();
        for (index, (&arg, mut ty)) in args.iter().zip(parameters.clone()).enumerate() {
            if self.ty(arg).vector != ty.vector {
                return Err(self.mismatch(arg, ty));
            }
            let so_far = self.typer.placeholder(ty);
            let wider = self.common_type(&[so_far, arg])?;
            if ty.item.is_number() && wider.is_number() {
                ty.item = wider;
                self.calls.active[active].parameters[index] = ty;
            }
            passed.push(self.cast(arg, ty.item)?);
        }
        Ok(self.call_node(Kind::Recurse(number), passed, result))
    }

    fn call_node(&mut self, kind: Kind, mut args: Ids, result: Type) -> Id {
        if args.iter().any(|&arg| self.varies(arg)) || self.depth() > 0 {
            args[0] = self.without_failed(args[0]);
        }
        let node = self.pinned(kind, &args, Item::Status);
        self.flow.region().faults.push(node);
        let like = self.null(result);
        self.part(node, 0, like)
    }
}
