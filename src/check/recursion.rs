//! Recursive functions. Each outermost call has a body, whose types are found as a loop's are.

use super::Checker;
use super::Var;
use crate::error::{Result, Span, type_error};
use crate::ir::builder::Enclosure;
use crate::ir::graph::NULL;
use crate::ir::graph::{Body, Id, Ids, Kind, Level, Node, TRUE};
use crate::types::{ScalarType, Type};

/// A recursive function whose body is being checked.
pub struct Active {
    definition: Span,
    number: u32,
    signature: Signature,
}

/// What the attempts so far have shown.
#[derive(Clone, PartialEq)]
struct Signature {
    parameters: Vec<Type>,
    result: Type,
    /// The outer variables that it changes, which each call takes and gives back.
    changed: Vec<(Var, Type)>,
    level: Level,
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
        let (site, outer, mark) = (self.site(self.ir.span, "recursion"), self.context, self.mark());
        let level = args.iter().map(|&arg| self.ir[arg].level).max().unwrap_or(Level::Table);
        let beside_integer = args.iter().any(|&arg| self.ir.scalar_type(arg) == ScalarType::Int);
        let parameter = |&arg: &Id| match self.ir.ty(arg) {
            _ if beside_integer && self.ir.known_whole(arg).is_some() => ScalarType::Int.into(),
            Type { item: ScalarType::Null | ScalarType::Bool, vector } => {
                Type { item: ScalarType::Float, vector }
            }
            ty => ty,
        };
        // A first attempt with a result of no type shows which type the other branches give it.
        let (parameters, number) =
            (args.iter().map(parameter).collect(), self.ir.graph().len() as u32);
        let mut signature =
            Signature { parameters, result: ScalarType::Null.into(), changed: Vec::new(), level };
        loop {
            let passed = self.passed(args, &signature)?;
            self.calls.active.push(Active { definition, number, signature: signature.clone() });
            self.context = site;
            let enclosure = Enclosure::Recursion { varies: signature.level == Level::Row };
            let attempt =
                self.in_body(enclosure, |checker| checker.attempt_body(&passed, &signature, body));
            self.context = outer;
            let mut learned =
                self.calls.active.pop().map_or(signature.clone(), |active| active.signature);
            let ((params, results), open_body) = attempt?;
            let (result, found) = (signature.result, self.ir.ty(results[0]));
            if learned != signature {
                learned.result = ScalarType::Null.into();
            } else if found == result {
                self.variables.roll_back(mark.journal);
                let status = self.ir.status_of(&open_body);
                let body = self
                    .ir
                    .with_captures(Body { status, ..Body::new(params, results, self.ir.span) });
                let passed = passed.iter().chain(&body.captures).copied().collect();
                return self.call_node(Kind::Call(number, body), passed, &signature);
            } else if matches!(
                result.item,
                ScalarType::Float | ScalarType::Text | ScalarType::Date | ScalarType::Time(..)
            ) || result.vector && !found.vector
            {
                return Err(type_error(format!(
                    "`{name}` gives {result} in one place and {found} in another"
                )));
            } else {
                learned.result = found;
            }
            signature = learned;
            self.go_back(&mark);
        }
    }

    /// The arguments, and then the variables that the function changes.
    fn passed(&mut self, args: &[Id], signature: &Signature) -> Result<Ids> {
        let mut passed = args
            .iter()
            .zip(&signature.parameters)
            .map(|(&arg, ty)| self.cast(arg, ty.item))
            .collect::<Result<Ids>>()?;
        for &(var, ty) in &signature.changed {
            let value = self.load(var).and_then(|value| self.cast(value, ty.item))?;
            passed.push(self.ir.retype(value, ty));
        }
        Ok(passed)
    }

    /// Gives the params and the results.
    fn attempt_body(
        &mut self,
        passed: &[Id],
        signature: &Signature,
        body: CheckBody<'_, 'a>,
    ) -> Result<(Vec<Id>, Vec<Id>)> {
        let count = signature.parameters.len();
        let param = |(at, &arg): (usize, &Id)| {
            let Node { ty, external, size, .. } = self.ir[arg];
            self.ir.param(ty, signature.level, size.filter(|_| at >= count), external)
        };
        let params: Vec<Id> = passed.iter().enumerate().map(param).collect();
        let mark = self.variables.journal.len();
        signature
            .changed
            .iter()
            .zip(&params[count..])
            .for_each(|(&(var, _), &param)| self.variables.set(var, param));
        let value = self.on_path(TRUE, |checker| body(checker, &params[..count]))?;
        let (value, so_far) = (self.ir.usable(value)?, self.ir.placeholder(signature.result));
        let mut results = vec![match self.common_type(&[so_far, value]) {
            ScalarType::Null => self.float(value)?,
            item => self.cast(value, item).unwrap_or(value),
        }];
        let (mut changed, mut level) = (Vec::new(), signature.level);
        for (var, before, next) in self.changes_since(mark)? {
            let (from, to) = (self.ir.ty(before), self.ir.ty(next));
            if self.unify(&[before, next]).is_err()
                || from.vector != to.vector && before != NULL && next != NULL
            {
                let name = self.variables.name_of(var);
                return Err(type_error(format!(
                    "`{name}` is {from} before this call, and cannot become {to} in it"
                )));
            }
            let ty =
                Type { item: self.common_type(&[before, next]), vector: from.vector || to.vector };
            let next = self.cast(next, ty.item)?;
            level = level.max(self.ir[before].level).max(self.ir[next].level);
            changed.push((var, ty));
            results.push(self.ir.retype(next, ty));
        }
        if let Some(active) = self.calls.active.last_mut() {
            (active.signature.changed, active.signature.level) = (changed, level);
        }
        Ok((params, results))
    }

    /// A call from within the function. A wider number for a parameter widens that in the next
    /// attempt.
    fn inner_call(&mut self, active: usize, args: &[Id]) -> Result<Id> {
        for (index, &arg) in args.iter().enumerate() {
            let ty = self.calls.active[active].signature.parameters[index];
            if self.ir.ty(arg).vector != ty.vector {
                return Err(self.mismatch(arg, ty));
            }
            let so_far = self.ir.placeholder(ty);
            let wider = self.common_type(&[so_far, arg]);
            if ty.item.is_number() && wider.is_number() {
                self.calls.active[active].signature.parameters[index].item = wider;
            }
        }
        let (number, signature) =
            (self.calls.active[active].number, self.calls.active[active].signature.clone());
        let passed = self.passed(args, &signature)?;
        self.call_node(Kind::Recurse(number), passed, &signature)
    }

    fn call_node(&mut self, kind: Kind, mut args: Ids, signature: &Signature) -> Result<Id> {
        args.insert(0, self.ir.flow.path);
        if args.iter().any(|&arg| self.ir.varies(arg)) || self.ir.depth() > 0 {
            args[0] = self.ir.without_failed(args[0]);
        }
        let node = self.ir.pinned(kind, &args, ScalarType::Status);
        self.ir.flow.open_body().faults.push(node);
        for (index, &(var, _)) in signature.changed.iter().enumerate() {
            let old = args[1 + signature.parameters.len() + index];
            let new = self.ir.part(node, 1 + index, old);
            let value = self.ir.select(args[0], new, old);
            self.variables.set(var, value);
        }
        let like = self.ir.null(signature.result);
        Ok(self.ir.part(node, 0, like))
    }
}
