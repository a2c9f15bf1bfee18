(: A long path as a condition: the sellers of the sales that Q15 draws on. :)
<q16>{
  for $sale in /site/closed_auctions/closed_auction
  where exists($sale/annotation/description/parlist/listitem/parlist/listitem/text/emph/keyword/text())
  return <seller ref="{ $sale/seller/@person }"/>
}</q16>
