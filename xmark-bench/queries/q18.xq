(: A user function: every reserve in another currency. :)
declare function local:exchange($amount as xs:decimal?) as xs:decimal? { $amount * 2.20371 };

<q18>{ for $auction in /site/open_auctions/open_auction return local:exchange($auction/reserve) }</q18>
