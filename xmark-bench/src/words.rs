//! The vocabulary of generated text. No word needs escaping in XML or in XQuery.

use std::sync::LazyLock;

type List = LazyLock<Vec<&'static str>>;

pub(crate) static PROSE: List = LazyLock::new(|| {
    "abacus acorn aged almanac amber anchor antique anvil apron archive armchair atlas attic autumn badge balance
     bamboo banner barely barometer barrel basket beaker bellows bench bevelled bicycle binding birch blanket blossom
     bobbin bookend bottle bought boxed bracelet braided brass bridle bright bronze brooch bucket buckle bundle
     burnished button cabinet camera candle canvas careful carpet carved casket cellar ceramic chalk charming cherry
     chest chipped chisel clasp clean clock cobalt collar collected compass complete copper cottage cotton cracked
     cradle crate crimson crystal cupboard curious cushion dainty damask decanter delicate dented desk dial drawer
     dresser dusty early easel ebony edition elegant emblem enamel engine engraved estate etching fabric faded faint
     feather fiddle figure fine finish flask flawless flint floral folding forged found fountain fragile frame fresh
     garden garnet genuine gilded glass glazed globe goblet grain granite hammer handle handmade harbour harness hazel
     heavy heirloom hinge hollow honest indigo inkwell inlaid intact iron ivory jacket jasper journal kettle keepsake
     label lacquer ladder ladle lantern large latch leather ledger lens letter linen locket loom lovely magnet mahogany
     mallet mantel maple marble marked medal mended mirror modest mortar mosaic mounted narrow needle nickel notebook
     oak ochre offered olive orchard original ornate oval packed painted pair paper parcel patina pattern pearl pendant
     pewter piano pitcher plain platter pocket polished porcelain portrait postcard pottery pressed printed pulley
     puzzle quaint quartz quill quilt radio rare restored ribbon rosewood round rugged rustic saddle sapphire satchel
     saucer scarce scarlet scratch scroll sealed sextant shelf shutter signed silk silver simple sketch slate slender
     small smooth solid spare spindle spoon stained stamp steel stitched stool stored sturdy sundial table tankard
     tapestry teapot telescope thimble timber tinted tool tray trimmed trunk twine umbrella unused urn varnish vase
     vellum velvet veneer village vintage violin wagon walnut wardrobe watch weathered wheel whistle wicker willow
     window winter wooden woollen workshop worn woven wrapped yarn yellow zinc"
        .split_whitespace()
        .collect()
});

pub(crate) static SYLLABLES: List = LazyLock::new(|| {
    "al an ar bel bor cal cor da del dun el en far fen gal gor hal hin is jan jor ka kel lan lin lo mar mel mon na nor
     ol os pel pra quin ra ren ros sa sel tam tor ul va ven wil yan zel zo"
        .split_whitespace()
        .collect()
});

pub(crate) static COUNTRIES: List = LazyLock::new(|| {
    "Algeria Angola Argentina Armenia Australia Austria Bangladesh Belgium Bhutan Bolivia Botswana Brazil Bulgaria
     Cameroon Canada Chile China Colombia Croatia Denmark Ecuador Egypt Estonia Ethiopia Fiji Finland France Germany
     Ghana Greece Guatemala Hungary Iceland India Indonesia Ireland Italy Jamaica Japan Jordan Kenya Latvia Madagascar
     Malaysia Mexico Mongolia Morocco Namibia Nepal Netherlands Nigeria Norway Panama Paraguay Peru Philippines Poland
     Portugal Romania Samoa Senegal Singapore Slovenia Spain Sweden Switzerland Tanzania Thailand Tunisia Uruguay
     Vietnam Zambia"
        .split_whitespace()
        .collect()
});

pub(crate) const PAYMENTS: [&str; 4] = ["Bank transfer", "Credit card", "Certified cheque", "Cash"];

pub(crate) const SHIPPING: [&str; 4] = [
    "Delivered within the country",
    "Delivered anywhere abroad",
    "Postage is added at a flat rate",
    "Ask the seller about the postage",
];

pub(crate) const EDUCATION: [&str; 4] = ["High School", "College", "Graduate School", "Other"];
