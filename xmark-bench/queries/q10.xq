(: Restructuring: people regrouped by interest, under other element names. :)
<q10>{
  for $topic in distinct-values(/site/people/person/profile/interest/@category)
  return <audience>
    <topic>{ $topic }</topic>
    {
      for $person in /site/people/person[profile/interest/@category = $topic]
      return <member>
        <demographics>
          <sex>{ $person/profile/gender/text() }</sex>
          <years>{ $person/profile/age/text() }</years>
          <schooling>{ $person/profile/education/text() }</schooling>
          <earnings>{ data($person/profile/@income) }</earnings>
        </demographics>
        <contact>
          <called>{ $person/name/text() }</called>
          <road>{ $person/address/street/text() }</road>
          <town>{ $person/address/city/text() }</town>
          <nation>{ $person/address/country/text() }</nation>
          <online>
            <mail>{ $person/emailaddress/text() }</mail>
            <web>{ $person/homepage/text() }</web>
          </online>
        </contact>
        <card>{ $person/creditcard/text() }</card>
      </member>
    }
  </audience>
}</q10>
