<?xml version="1.0" encoding="UTF-8"?>
<h:html xmlns="http://www.w3.org/2002/xforms" xmlns:h="http://www.w3.org/1999/xhtml">
  <h:head>
    <h:title>{{ title }}</h:title>
    <model>
      <instance>
        <data id="{{ form_id }}" version="1">
          {% for question in questions %}
          <answer{{ loop.index }}/>
          {% endfor %}
        </data>
      </instance>
      {% for question in questions %}
      <bind nodeset="/data/answer{{ loop.index }}" type="string"/>
      {% endfor %}
    </model>
  </h:head>
  <h:body>
    {% for question in questions %}
    <input ref="/data/answer{{ loop.index }}"><label>{{ question }}</label></input>
    {% endfor %}
  </h:body>
</h:html>
