(: Paging: one page of the member directory, and how many pages there are. :)
declare variable $page as xs:integer external := 3;
declare variable $page-size := 20;

let $sorted :=
  for $person in /site/people/person
  order by lower-case($person/name), $person/@id
  return $person
return <directory page="{ $page }" of="{ ceiling(count($sorted) div $page-size) }">{
  for $person in subsequence($sorted, ($page - 1) * $page-size + 1, $page-size)
  return <a href="{ $person/emailaddress }">{ string($person/name) }</a>
}</directory>
