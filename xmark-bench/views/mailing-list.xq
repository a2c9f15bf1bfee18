(: string-join at two levels: a CSV export of people with interests. :)
<csv>{
  string-join(
    for $person in /site/people/person[profile/interest]
    return string-join(($person/@id, $person/name, string-join($person/profile/interest/@category, " ")), ","),
    "&#10;"
  )
}</csv>
