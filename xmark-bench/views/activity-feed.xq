(: typeswitch over a union of paths: one feed from three kinds of record. :)
<feed>{
  for $event in /site/regions/africa/item/mailbox/mail
              | /site/open_auctions/open_auction[not(bidder)]
              | /site/closed_auctions/closed_auction[price > 250]
  return typeswitch ($event)
    case $mail as element(mail) return <asked on="{ $mail/date }" about="{ $mail/ancestor::item/name }"/>
    case $auction as element(open_auction) return <waiting at="{ $auction/initial }">{ $auction/@id }</waiting>
    default $sale return <sold on="{ $sale/date }" for="{ $sale/price }"/>
}</feed>
