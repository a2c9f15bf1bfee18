//! The hierarchy of atomic types.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Name, ns};

macro_rules! atomic_types {
    ($($variant:ident $local:literal $parent:ident,)*) => {
        /// A built-in atomic type, or one of the unions `xs:numeric` and `xs:error`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub enum AtomicType {
            $(#[doc = concat!("`xs:", $local, "`.")] $variant,)*
        }

        impl AtomicType {
            /// Every type, in the order of declaration.
            pub const ALL: &[AtomicType] = &[$(AtomicType::$variant,)*];

            /// The type with this local name in XML Schema's namespace.
            pub fn from_local(local: &str) -> Option<AtomicType> {
                match local {
                    $($local => Some(AtomicType::$variant),)*
                    _ => None,
                }
            }

            /// The local name.
            pub fn local(self) -> &'static str {
                match self {
                    $(AtomicType::$variant => $local,)*
                }
            }

            #[inline]
            fn parent(self) -> AtomicType {
                match self {
                    $(AtomicType::$variant => AtomicType::$parent,)*
                }
            }
        }
    };
}

atomic_types! {
    AnyAtomic "anyAtomicType" AnyAtomic,
    Numeric "numeric" AnyAtomic,
    Error "error" AnyAtomic,
    Untyped "untypedAtomic" AnyAtomic,
    String "string" AnyAtomic,
    NormalizedString "normalizedString" String,
    Token "token" NormalizedString,
    Language "language" Token,
    NmToken "NMTOKEN" Token,
    Name "Name" Token,
    NcName "NCName" Name,
    Id "ID" NcName,
    IdRef "IDREF" NcName,
    Entity "ENTITY" NcName,
    Boolean "boolean" AnyAtomic,
    Double "double" Numeric,
    Float "float" Numeric,
    Decimal "decimal" Numeric,
    Integer "integer" Decimal,
    NonPositiveInteger "nonPositiveInteger" Integer,
    NegativeInteger "negativeInteger" NonPositiveInteger,
    Long "long" Integer,
    Int "int" Long,
    Short "short" Int,
    Byte "byte" Short,
    NonNegativeInteger "nonNegativeInteger" Integer,
    PositiveInteger "positiveInteger" NonNegativeInteger,
    UnsignedLong "unsignedLong" NonNegativeInteger,
    UnsignedInt "unsignedInt" UnsignedLong,
    UnsignedShort "unsignedShort" UnsignedInt,
    UnsignedByte "unsignedByte" UnsignedShort,
    Duration "duration" AnyAtomic,
    YearMonthDuration "yearMonthDuration" Duration,
    DayTimeDuration "dayTimeDuration" Duration,
    DateTime "dateTime" AnyAtomic,
    DateTimeStamp "dateTimeStamp" DateTime,
    Date "date" AnyAtomic,
    Time "time" AnyAtomic,
    GYearMonth "gYearMonth" AnyAtomic,
    GYear "gYear" AnyAtomic,
    GMonthDay "gMonthDay" AnyAtomic,
    GMonth "gMonth" AnyAtomic,
    GDay "gDay" AnyAtomic,
    HexBinary "hexBinary" AnyAtomic,
    Base64Binary "base64Binary" AnyAtomic,
    AnyUri "anyURI" AnyAtomic,
    QName "QName" AnyAtomic,
    Notation "NOTATION" AnyAtomic,
}

impl AtomicType {
    /// The type with this name.
    pub fn from_name(name: Name) -> Option<AtomicType> {
        AtomicType::from_local(name.local()).filter(|_| name.uri() == ns::XS)
    }

    /// The type of the items of the list type (`xs:NMTOKENS`, `xs:IDREFS` or `xs:ENTITIES`) with this name.
    pub fn of_list(name: Name) -> Option<AtomicType> {
        match (name.uri(), name.local()) {
            (ns::XS, "NMTOKENS") => Some(AtomicType::NmToken),
            (ns::XS, "IDREFS") => Some(AtomicType::IdRef),
            (ns::XS, "ENTITIES") => Some(AtomicType::Entity),
            _ => None,
        }
    }

    /// Whether every value of this type is also one of `other`.
    #[inline]
    pub fn is_a(self, other: AtomicType) -> bool {
        let mut ty = self;
        while ty != other && ty != AtomicType::AnyAtomic {
            ty = ty.parent();
        }
        ty == other || self == AtomicType::Error
    }

    /// The primitive type that this one derives from.
    pub fn primitive(self) -> AtomicType {
        match self.parent() {
            AtomicType::AnyAtomic | AtomicType::Numeric => self,
            parent => parent.primitive(),
        }
    }

    /// Whether nothing can be cast to this type.
    pub fn is_abstract(self) -> bool {
        matches!(self, AtomicType::AnyAtomic | AtomicType::Notation)
    }

    /// The least and greatest value of an integer type. The limits of `i128` stand for no bound.
    pub(super) fn bounds(self) -> (i128, i128) {
        let signed = |bits: u32| (-(1 << (bits - 1)), (1 << (bits - 1)) - 1);
        let unsigned = |bits: u32| (0, (1 << bits) - 1);
        match self {
            AtomicType::NonPositiveInteger => (i128::MIN, 0),
            AtomicType::NegativeInteger => (i128::MIN, -1),
            AtomicType::NonNegativeInteger => (0, i128::MAX),
            AtomicType::PositiveInteger => (1, i128::MAX),
            AtomicType::Long => signed(64),
            AtomicType::Int => signed(32),
            AtomicType::Short => signed(16),
            AtomicType::Byte => signed(8),
            AtomicType::UnsignedLong => unsigned(64),
            AtomicType::UnsignedInt => unsigned(32),
            AtomicType::UnsignedShort => unsigned(16),
            AtomicType::UnsignedByte => unsigned(8),
            _ => (i128::MIN, i128::MAX),
        }
    }
}

impl fmt::Display for AtomicType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "xs:{}", self.local())
    }
}
