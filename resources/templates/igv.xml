<?xml version="1.0" encoding="UTF-8"?>
<Session genome="{{ genome }}"{% if locus.isprintable() %} locus="{{ locus }}"{% endif %} version="8">
  <Resources>
{% if hub.has_genes %}
    <Resource path="genes.bb" relativePath="true"/>
{% endif %}
{% for layer in hub.layers %}
    <Resource path="{{ data_url(layer) }}" relativePath="true"/>
{% endfor %}
  </Resources>
  <Panel name="DataPanel">
{% if hub.has_genes %}
    <Track id="genes.bb" name="Coding sequence" color="12,12,120" altColor="12,12,120" visible="true"/>
{% endif %}
{% for layer in hub.layers %}
{% if layer.limits is defined %}
    <Track id="{{ data_url(layer) }}" name="{{ layer.label }}" color="{{ layer.style.color }}" altColor="{{ layer.style.below_zero }}" height="{{ layer.style.pixels }}" autoScale="false" renderer="BAR_CHART" windowFunction="mean" visible="true">
      <DataRange minimum="{{ layer.limits[0] }}" baseline="0" maximum="{{ layer.limits[1] }}" drawBaseline="true" flipAxis="false" type="LINEAR"/>
    </Track>
{% elif layer.output.colored %}
    <Track id="{{ data_url(layer) }}" name="{{ layer.label }}" displayMode="EXPANDED" visible="true"/>
{% else %}
    <Track id="{{ data_url(layer) }}" name="{{ layer.label }}" color="{{ layer.style.color }}" altColor="{{ layer.style.color }}" displayMode="COLLAPSED" height="35" visible="true"/>
{% endif %}
{% endfor %}
  </Panel>
</Session>
