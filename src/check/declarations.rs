//! `var` and `const var`.

use super::variables::Var;
use super::{Arithmetic, Checker};
use crate::error::{ErrorKind, Result, type_error};
use crate::ir::graph::{Id, NULL};
use crate::ir::primitive::Primitive;
use crate::kernels::column::Storage;
use crate::kernels::vectors;
use crate::syntax::tree::Name;
use crate::syntax::tree::{Declaration, Expr, ExprKind, Initialiser};
use crate::types::ScalarType;

impl Checker<'_> {
    pub fn declaration(&mut self, declaration: &Declaration) -> Result<Id> {
        let Declaration { name, constant, size, initial } = declaration;
        let (var, value) = match (size, initial) {
            (Some(size), _) => self.vector_declaration(declaration, size)?,
            (None, Initialiser::Value(expr)) => {
                let value = self.value(expr)?;
                let stays_whole = self.ir[value].external || matches!(expr.kind, ExprKind::List(_));
                let value = if stays_whole { value } else { self.ir.first_item(value) };
                (self.declare(name, value, 0)?, value)
            }
            (None, _) => {
                let zero = self.ir.number(0.0);
                (self.declare(name, zero, 0)?, zero)
            }
        };
        self.variables.put(var, Some(value));
        if *constant {
            self.variables.make_constant(var);
        }
        Ok(if size.is_some() { self.ir.first_item(value) } else { value })
    }

    fn vector_declaration(&mut self, declaration: &Declaration, size: &Expr) -> Result<(Var, Id)> {
        let name = &declaration.name;
        let size = self.float_value(size).and_then(|size| self.room(name, size))?;
        let known = self.ir.known_number(size);
        let (zero, external) =
            (self.ir.number(0.0), known.is_none() && !self.ir.varies(size) && self.ir.depth() == 0);
        let external =
            external || size == self.ir.rows() || self.is_size_of_bound_vector(declaration);
        let zeros = self.ir.repeated(zero, size, external);
        // Its initialiser may use its size.
        let var = self.declare(name, zeros, (known.unwrap_or(0.0) * 8.0) as usize)?;
        let source = match &declaration.initial {
            Initialiser::Items(items) if known.is_some_and(|size| items.len() as f64 > size) => {
                let message =
                    format!("`{}` has room for fewer than these {} values", name.text, items.len());
                return self.ir.refuse(type_error(message)).map(|()| (var, zeros));
            }
            Initialiser::Items(items) if !items.is_empty() => {
                let items = self.values(items)?;
                self.pack(&items)?
            }
            Initialiser::Series(value, None) => {
                return Ok((var, self.filled(var, size, external, value)?));
            }
            Initialiser::Series(start, Some(step)) => {
                let (start, step) = (self.value(start)?, self.value(step)?);
                let (start, step) = (self.ir.scalar(start), self.ir.scalar(step));
                return Ok((var, self.series(zeros, start, step)?));
            }
            Initialiser::Value(expr) => match self.whole_value(expr)? {
                NULL => zeros,
                value => self.items_for_variable(var, zeros, value)?,
            },
            _ => zeros,
        };
        let source = if self.ir.scalar_type(source) == ScalarType::Bool {
            self.float(source)?
        } else {
            source
        };
        if self.ir[source].size == Some(size) && self.ir[source].external == external {
            return Ok((var, source));
        }
        let item = self.ir.scalar_type(source);
        let padding = if item.is_number() { self.cast(zero, item)? } else { self.ir.null(item) };
        Ok((var, self.ir.sized(&vectors::RESIZE, &[size, source, padding], item, size, external)))
    }

    /// The size that a new vector gets. Rows that do not come here need none.
    fn room(&mut self, name: &Name, size: Id) -> Result<Id> {
        let (path, one) = (self.ir.flow.path, self.ir.number(1.0));
        let error = match self.ir.known_number(size) {
            None if self.ir[path].level <= self.ir[size].level && size != self.ir.rows() => {
                return Ok(self.ir.select(path, size, one));
            }
            None => return Ok(size),
            Some(known) if known < 1.0 || known.fract() != 0.0 => type_error(format!(
                "the size of `{}` must be a whole number of at least 1",
                name.text
            )),
            Some(known) => match self.variables.admit(
                name,
                (known * 8.0) as usize,
                self.options.limits.local_bytes,
            ) {
                Err(error) if error.kind() == ErrorKind::Limit => error,
                _ => return Ok(size),
            },
        };
        self.ir.refuse(error).map(|()| one)
    }

    fn item_value(&mut self, expr: &Expr) -> Result<Id> {
        let value = self.value(expr)?;
        let value = self.ir.first_item(value);
        if matches!(self.ir.scalar_type(value), ScalarType::Null | ScalarType::Bool) {
            self.float(value)
        } else {
            Ok(value)
        }
    }

    /// `[expr]`. One that has effects is evaluated for each item.
    fn filled(&mut self, var: Var, size: Id, external: bool, expr: &Expr) -> Result<Id> {
        let (mark, age, actions) =
            (self.mark(), self.variables.age(), self.ir.flow.open_body().actions.len());
        let value = self.item_value(expr)?;
        let changes_outer =
            self.variables.assigned_since(mark.journal).any(|var| self.variables[var].born <= age);
        if !changes_outer && self.ir.flow.open_body().actions.len() == actions {
            return Ok(self.ir.repeated(value, size, external));
        }
        self.go_back(&mark);
        let (zero, item) = (self.ir.number(0.0), self.ir.scalar_type(value));
        let blank = if item.is_number() { self.cast(zero, item)? } else { self.ir.null(item) };
        let (blanks, has_room) = (
            self.ir.repeated(blank, size, false),
            self.ir.primitive(Primitive::Less, &[zero, size]),
        );
        self.variables.put(var, Some(blanks));
        let (entry, counter) = (
            self.ir.path_where(has_room),
            self.hidden_variable(self.site(self.ir.span, "item"), zero),
        );
        self.iterate(entry, None, &mut |checker| {
            let (index, value, one) =
                (checker.load(counter)?, checker.item_value(expr)?, checker.ir.number(1.0));
            checker.write_item(var, index, value)?;
            let next = checker.ir.primitive(Primitive::Add, &[index, one]);
            checker.store(counter, next)?;
            let end = checker.ir.primitive(Primitive::Add, &[next, one]);
            Ok(checker.ir.primitive(Primitive::AtMost, &[end, size]))
        })?;
        self.load(var)
    }

    /// `var d[k[]]` is as much a column as `k` is.
    fn is_size_of_bound_vector(&mut self, declaration: &Declaration) -> bool {
        let Some(Expr { kind: ExprKind::Size(of), .. }) = &declaration.size else { return false };
        matches!(of.kind, ExprKind::Name(_))
            && self.value(of).is_ok_and(|vector| self.ir.is_column_like(vector))
    }

    /// `start`, `start + step` and so on, as many as `like` has items.
    pub fn series(&mut self, like: Id, start: Id, step: Id) -> Result<Id> {
        let positions = self.ir.item_positions(like);
        let (start, step) = if self.ir.is_exact() {
            (start, step)
        } else {
            (self.float(start)?, self.float(step)?)
        };
        let is_exact = self.ir.is_exact()
            && [start, step].iter().all(|&id| self.ir.scalar_type(id).storage() != Storage::Float);
        self.each_item(&[positions, start, step], &mut |checker, items| {
            let position = if is_exact {
                checker.ir.primitive(Primitive::FloatToInt, &items[..1])
            } else {
                items[0]
            };
            let distance = checker.arithmetic(Arithmetic::Multiply, &[position, items[2]])?;
            checker.arithmetic(Arithmetic::Add, &[distance, items[1]])
        })
    }
}
