(: A long path: emphasized keywords in the second level of a sale's notes. :)
<q15>{
  for $word in /site/closed_auctions/closed_auction/annotation/description
               /parlist/listitem/parlist/listitem/text/emph/keyword/text()
  return <word>{ $word }</word>
}</q15>
