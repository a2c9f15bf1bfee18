//! XQuery Update statements, run against a source.

use xqview_algebra::{Environment, Machine, Options, Plan, compile};
use xqview_xdm::{Builder, Error, Node, PendingUpdates, Result, Side, Source, Tree};

/// A compiled statement. It can run any number of times, with its external variables as parameters.
///
/// ```
/// use xqview_algebra::{Environment, Options};
/// use xqview_update_lang::{Statement, Update};
/// use xqview_xdm::{Source, parse_document};
///
/// let mut source = Source::default();
/// let id = source.add("shop.xml", parse_document("<shop><item/></shop>")?)?;
/// let statement = Statement::compile("rename node //item as 'lamp'", &Options::default())?;
/// statement.stage(&mut source, &Environment::default())?;
/// assert_eq!(Update::staged(source.tree(id)).to_json(), r#"[["rename",[0,0],"lamp"]]"#);
/// source.commit();
/// # Ok::<(), xqview_xdm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Statement {
    plan: Plan,
}

/// What a call of `fn:put` asks to have stored.
#[derive(Debug)]
pub struct Put {
    /// Where.
    pub uri: String,
    /// A document with the node, as the statement left it.
    pub tree: Tree,
}

impl Statement {
    /// Compiles a statement's text.
    pub fn compile(text: &str, options: &Options) -> Result<Statement> {
        compile(text, options).map(Statement::from)
    }

    /// The plan.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Runs the statement on the source's new side, and stages its changes. If they conflict, all that is staged is
    /// rolled back. A statement that calls `fn:put` is refused.
    pub fn stage(&self, source: &mut Source, environment: &Environment) -> Result<()> {
        self.pending(source, environment)?.stage(source).map_err(|error| self.locate(error))
    }

    /// The updates that [`Statement::stage`] would stage.
    pub fn pending(&self, source: &Source, environment: &Environment) -> Result<PendingUpdates> {
        let pending = self.evaluate(source, environment)?;
        if let Some((_, uri)) = pending.puts().first() {
            let message = format!("fn:put cannot store {uri}: a statement changes only the documents of its source");
            return Err(self.locate(Error::new("FOUP0002", message)));
        }
        Ok(pending)
    }

    /// The same as [`Statement::stage`], for a host that stores what `fn:put` is given.
    pub fn stage_with_puts(&self, source: &mut Source, environment: &Environment) -> Result<Vec<Put>> {
        let pending = self.evaluate(source, environment)?;
        pending.stage(source).map_err(|error| self.locate(error))?;
        let snapshot = source.snapshot(Side::New);
        let put = |(node, uri): &(Node, String)| {
            let node = if matches!(node, Node::Built(..)) { pending.updated(snapshot, node)? } else { node.clone() };
            let mut builder = Builder::default();
            builder.start_document();
            builder.copy(snapshot.cursor(&node));
            Ok(Put { uri: uri.clone(), tree: builder.finish() })
        };
        pending.puts().iter().map(put).collect()
    }

    fn evaluate(&self, source: &Source, environment: &Environment) -> Result<PendingUpdates> {
        let mut machine = Machine::new(&self.plan, source.snapshot(Side::New), environment);
        if !machine.evaluate().map_err(|error| self.locate(error))?.is_empty() {
            return Err(self.locate(Error::new("XUST0002", "this is a query, and a statement must be an update")));
        }
        Ok(machine.pending)
    }

    /// Gives an error its place. One that no one expression caused belongs to the statement's body.
    pub fn locate(&self, error: Error) -> Error {
        self.plan.locate(error.at(self.plan.main.op.span))
    }
}

impl From<Plan> for Statement {
    /// Takes a plan as the compiler made it.
    fn from(mut plan: Plan) -> Statement {
        plan.tune_statement();
        Statement { plan }
    }
}
