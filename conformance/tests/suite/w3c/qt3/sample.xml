<test-set name="sample">
  <test-case name="right-xml">
    <environment ref="shelf"/>
    <test>//book[@year > 2000]</test>
    <result><assert-xml><![CDATA[<book year='2004'>Two</book>]]></assert-xml></result>
  </test-case>
  <test-case name="wrong-xml">
    <environment ref="shelf"/>
    <test>//book[1]</test>
    <result><assert-xml><![CDATA[<book year="2004">One</book>]]></assert-xml></result>
  </test-case>
  <test-case name="wrong-code">
    <test>1 div 0</test>
    <result><error code="XPTY0004"/></result>
  </test-case>
  <test-case name="needs-schemas">
    <dependency type="feature" value="schemaImport"/>
    <test>1</test>
    <result><assert-eq>2</assert-eq></result>
  </test-case>
</test-set>
