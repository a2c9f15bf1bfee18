(: Computed constructors: items as flat records, named after their region. :)
element stock {
  for $region in /site/regions/*
  return element { concat(local-name($region), "-stock") } {
    attribute size { count($region/item) },
    for $item in $region/item[quantity > 1 or @featured]
    return element record {
      for $field in $item/(location | quantity | name)
      return attribute { local-name($field) } { normalize-space($field) },
      comment { $item/@id },
      text { count($item/mailbox/mail), "enquiries" }
    }
  }
}
