//! Unordered trees as values.

mod reduce;
pub(crate) mod xml;

use std::fmt;
use std::sync::Arc;

use xqview_maintainer::Result;
use xqview_maintainer::internal::{engine_error, error};
use xqview_xdm::{deeper, lexical};

pub(crate) use self::reduce::Reducer;
use crate::mark::{Kind, Mark};

/// An unordered tree of labels, values and calls. Cloning one is cheap.
///
/// It displays in the compact form of system files.
///
/// ```
/// use xqview::active::Tree;
///
/// let tree = Tree::parse("a{b{c, c}, b{c, d, d}}")?;
/// assert_eq!(tree.reduced().to_string(), "a{b{c, d}}");
/// assert!(tree.is_equivalent_to(&Tree::from_xml("<a><b><d/><c/></b></a>")?));
///
/// let both = tree.union(&Tree::parse("a{e}")?).unwrap();
/// assert!(tree.is_subsumed_by(&both));
/// assert_eq!(both.to_xml(), "<a><b><c/><d/></b><e/></a>");
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Clone)]
pub struct Tree(Arc<Node>);

struct Node {
    mark: Mark,
    children: Vec<Tree>,
    /// Counts a shared subtree each time that it occurs.
    size: usize,
}

impl Tree {
    /// Reads the compact form, such as `cd{title{"Kind of Blue"}, !rating}`.
    pub fn parse(text: &str) -> Result<Tree> {
        crate::system::parse_tree(text)
    }

    /// Reads an XML document. Comments, instructions and indentation are dropped.
    pub fn from_xml(text: &str) -> Result<Tree> {
        xml::read_root(&xqview_xdm::parse_document(text).map_err(engine_error)?)
    }

    /// A node with a label, which must be an XML name without a prefix.
    ///
    /// ```
    /// use xqview::active::Tree;
    ///
    /// let cd = Tree::element("cd", [Tree::call("rating", [Tree::text("R&B")?])?])?;
    /// assert_eq!(cd.to_string(), r#"cd{!rating{"R&B"}}"#);
    /// let call = &cd.children()[0];
    /// assert_eq!((cd.label(), call.service(), call.children()[0].value()), (Some("cd"), Some("rating"), Some("R&B")));
    /// assert!(Tree::element("two words", []).is_err());
    /// # Ok::<(), xqview::Error>(())
    /// ```
    pub fn element(label: &str, children: impl IntoIterator<Item = Tree>) -> Result<Tree> {
        Ok(Tree::new(Mark::label(checked_name(label)?), children.into_iter().collect()))
    }

    /// A call of a service or a stream, with its parameters.
    pub fn call(service: &str, parameters: impl IntoIterator<Item = Tree>) -> Result<Tree> {
        Ok(Tree::new(Mark::Call(checked_name(service)?.into()), parameters.into_iter().collect()))
    }

    /// A value. It fails on a character that XML cannot hold.
    pub fn text(value: &str) -> Result<Tree> {
        match xqview_xdm::is_xml_text(value) {
            true => Ok(Tree::new(Mark::Value(value.into()), Vec::new())),
            false => Err(error("xqview:active", "the value has a character that XML does not allow")),
        }
    }

    /// The root's label, if it is an element.
    pub fn label(&self) -> Option<&str> {
        self.text_of(Kind::Label)
    }

    /// The root's text, if it is a value.
    pub fn value(&self) -> Option<&str> {
        self.text_of(Kind::Value)
    }

    /// The service or the stream that the root calls, if it is a call.
    pub fn service(&self) -> Option<&str> {
        self.text_of(Kind::Call)
    }

    /// The root's children, or a call's parameters.
    pub fn children(&self) -> &[Tree] {
        &self.0.children
    }

    /// The tree as one line of XML.
    pub fn to_xml(&self) -> String {
        let text = xml::write(self).root().to_xml();
        if text.contains('\n') { text.replace('\n', "&#xA;") } else { text }
    }

    /// Whether this tree maps into `other`, root to root, keeping marks and parents.
    pub fn is_subsumed_by(&self, other: &Tree) -> bool {
        Reducer::default().is_subsumed(self, other)
    }

    /// Whether each tree subsumes the other.
    pub fn is_equivalent_to(&self, other: &Tree) -> bool {
        self.is_subsumed_by(other) && other.is_subsumed_by(self)
    }

    /// The smallest equivalent tree.
    #[must_use]
    pub fn reduced(&self) -> Tree {
        Reducer::default().reduce(self)
    }

    /// The least upper bound, reduced. Trees whose roots differ have none.
    pub fn union(&self, other: &Tree) -> Option<Tree> {
        let children = || [self.children(), other.children()].concat();
        (self.mark() == other.mark()).then(|| Tree::new(self.mark().clone(), children()).reduced())
    }

    pub(crate) fn new(mark: Mark, children: Vec<Tree>) -> Tree {
        let size = children.iter().map(Tree::size).fold(1, usize::saturating_add);
        Tree(Arc::new(Node { mark, children, size }))
    }

    pub(crate) fn mark(&self) -> &Mark {
        &self.0.mark
    }

    pub(crate) fn size(&self) -> usize {
        self.0.size
    }

    /// This node and all below it, in document order.
    pub(crate) fn walk(&self) -> impl Iterator<Item = &Tree> {
        let mut pending = vec![self];
        std::iter::from_fn(move || pending.pop().inspect(|tree| pending.extend(tree.children().iter().rev())))
    }

    /// A text that two reduced trees share exactly if they are equivalent.
    pub(crate) fn canonical(&self) -> String {
        let mut parts: Vec<_> = self.children().iter().map(|child| deeper(|| child.canonical())).collect();
        parts.sort_unstable();
        let (mut text, mark) = (String::new(), self.mark());
        text.extend([char::from(mark.kind() as u8 + 1)]);
        text.extend([mark.text()].into_iter().chain(parts.iter().map(String::as_str)).chain(["\0"]));
        text
    }

    fn text_of(&self, kind: Kind) -> Option<&str> {
        (self.mark().kind() == kind).then(|| self.mark().text())
    }
}

fn checked_name(name: &str) -> Result<&str> {
    match lexical::is_ncname(name) {
        true => Ok(name),
        false => Err(error("xqview:active", format!("{} is not a valid name", lexical::quote(name)))),
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        if self.size > 64 {
            deeper(|| self.children.clear());
        }
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.mark().fmt(f)?;
        for (index, child) in self.children().iter().enumerate() {
            f.write_str(if index == 0 { "{" } else { ", " })?;
            deeper(|| child.fmt(f))?;
        }
        f.write_str(if self.children().is_empty() { "" } else { "}" })
    }
}

impl fmt::Debug for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
