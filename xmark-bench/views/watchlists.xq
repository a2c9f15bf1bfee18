(: Look-ups through helper functions and `!`: what the wealthy watch, at today's prices. :)
declare variable $site := doc("auction.xml")/site;

declare function local:auction($id as xs:string) as element(open_auction)? {
  $site/open_auctions/open_auction[@id = $id]
};

declare function local:title($auction as element(open_auction)) as xs:string {
  normalize-space($site/regions/*/item[@id = $auction/itemref/@item]/name)
};

<watchlists>{
  $site/people/person[watches/watch][profile/@income > 60000] ! <list of="{ name }">{
    watches/watch ! local:auction(@open_auction) ! <watching price="{ current }">{ local:title(.) }</watching>
  }</list>
}</watchlists>
