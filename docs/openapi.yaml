openapi: 3.1.0
info:
  title: raceway-bridge
  version: 0.1.0
  license: { name: MIT, identifier: MIT }
  description: |
    The routes of the `api` extension, which supply all the data on the web page. Raceway's read routes keep their
    paths and response formats, and some have extra fields. An empty parameter is treated as absent. A token is needed
    only if the extension has `auth`.
servers:
  - { url: http://localhost:4380 }
security:
  - {}
  - { bearer: [] }
  - { apiKey: [] }
  - { racewayKey: [] }
tags:
  - { name: races }
  - { name: traces }
  - { name: services }
  - { name: snapshots }
  - { name: bridge }
paths:
  /api/races:
    get:
      tags: [races]
      operationId: listRaces
      summary: Findings of any status, those that regressed first and then the most important
      parameters:
        - { name: service, in: query, schema: { type: string } }
        - { name: severity, in: query, schema: { enum: [critical, warning] } }
        - { name: type, in: query, schema: { $ref: '#/components/schemas/RaceType' } }
        - name: confidence
          in: query
          schema: { $ref: '#/components/schemas/Confidence' }
        - name: trace_id
          in: query
          schema: { type: string }
          description: Only findings that involve this trace.
        - name: q
          in: query
          schema: { type: string }
          description: An id, a type, or a part of the variable, a route, a location, the explanation or a note, in any case.
        - { $ref: '#/components/parameters/status' }
        - { $ref: '#/components/parameters/environment' }
        - { $ref: '#/components/parameters/version' }
        - name: silenced
          in: query
          schema: { enum: [include, only] }
          description: By default, findings that the config accepts are left out.
        - { $ref: '#/components/parameters/page' }
        - { $ref: '#/components/parameters/page_size' }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [races, total, silenced, statuses, environments, versions, page, page_size, total_pages]
                    properties:
                      races: { type: array, items: { $ref: '#/components/schemas/Finding' } }
                      total: { type: integer }
                      silenced: { type: integer, description: How many accepted findings match. }
                      statuses: { $ref: '#/components/schemas/StatusCounts' }
                      displaced: { $ref: '#/components/schemas/Displaced' }
                      environments:
                        { type: array, items: { type: string }, description: All that there are to filter by. }
                      versions: { type: array, items: { type: string }, description: All that there are to filter by. }
                      page: { type: integer }
                      page_size: { type: integer }
                      total_pages: { type: integer }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
    patch:
      tags: [races]
      operationId: triageRaces
      summary: Sets the status or the note of several findings
      description: Changes all of them, or none if an id is unknown. Off loopback it needs authentication.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - { $ref: '#/components/schemas/Change' }
                - required: [ids]
                  properties: { ids: { type: array, items: { type: string }, minItems: 1, maxItems: 1000 } }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [races]
                    properties:
                      races: { type: array, items: { $ref: '#/components/schemas/Finding' } }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/races/{id}:
    get:
      tags: [races]
      operationId: getRace
      summary: One finding, with up to five examples
      description: The id may also be one of its `former_ids`.
      parameters: [{ name: id, in: path, required: true, schema: { type: string } }]
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data: { $ref: '#/components/schemas/Finding' }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
    patch:
      tags: [races]
      operationId: triageRace
      summary: Sets the status or the note of one finding
      description: Off loopback it needs authentication.
      parameters: [{ name: id, in: path, required: true, schema: { type: string } }]
      requestBody:
        required: true
        content: { application/json: { schema: { $ref: '#/components/schemas/Change' } } }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data: { $ref: '#/components/schemas/Finding' }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/races/{id}/report:
    get:
      tags: [races]
      operationId: getRaceReport
      summary: One finding as a bug report in Markdown
      parameters:
        - { name: id, in: path, required: true, schema: { type: string } }
        - {
            name: example,
            in: query,
            schema: { type: string },
            description: The key of an example. 404 if it is no longer kept.,
          }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data: { type: object, required: [markdown], properties: { markdown: { type: string } } }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/predictions:
    get:
      tags: [races]
      operationId: listPredictions
      summary: Races that can happen and have not, the riskiest first
      parameters:
        - { name: service, in: query, schema: { type: string } }
        - { name: severity, in: query, schema: { enum: [critical, warning] } }
        - { name: type, in: query, schema: { $ref: '#/components/schemas/RaceType' } }
        - name: risk
          in: query
          schema: { enum: [high, low] }
          description: By default, both.
        - name: q
          in: query
          schema: { type: string }
          description: An id, a type, or a part of the variable, a route, a location, the explanation or a note, in any case.
        - { $ref: '#/components/parameters/status' }
        - { $ref: '#/components/parameters/environment' }
        - { $ref: '#/components/parameters/version' }
        - name: silenced
          in: query
          schema: { enum: [include, only] }
          description: By default, predictions that the config accepts are left out.
        - { $ref: '#/components/parameters/page' }
        - { $ref: '#/components/parameters/page_size' }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required:
                      [predictions, total, silenced, statuses, environments, versions, page, page_size, total_pages]
                    properties:
                      predictions: { type: array, items: { $ref: '#/components/schemas/Prediction' } }
                      total: { type: integer }
                      silenced: { type: integer, description: How many accepted predictions match. }
                      statuses: { $ref: '#/components/schemas/StatusCounts' }
                      displaced: { $ref: '#/components/schemas/Displaced' }
                      environments:
                        { type: array, items: { type: string }, description: All that there are to filter by. }
                      versions: { type: array, items: { type: string }, description: All that there are to filter by. }
                      page: { type: integer }
                      page_size: { type: integer }
                      total_pages: { type: integer }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
    patch:
      tags: [races]
      operationId: triagePredictions
      summary: Sets the status or the note of several predictions
      description: Changes all of them, or none if an id is unknown. Off loopback it needs authentication.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - { $ref: '#/components/schemas/Change' }
                - required: [ids]
                  properties: { ids: { type: array, items: { type: string }, minItems: 1, maxItems: 1000 } }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [predictions]
                    properties:
                      predictions: { type: array, items: { $ref: '#/components/schemas/Prediction' } }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/predictions/{id}:
    get:
      tags: [races]
      operationId: getPrediction
      summary: One prediction
      description: Answers 404 once the race has been seen to happen, or a unique index is known to prevent it.
      parameters: [{ name: id, in: path, required: true, schema: { type: string } }]
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data: { $ref: '#/components/schemas/Prediction' }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
    patch:
      tags: [races]
      operationId: triagePrediction
      summary: Sets the status or the note of one prediction
      description: Off loopback it needs authentication.
      parameters: [{ name: id, in: path, required: true, schema: { type: string } }]
      requestBody:
        required: true
        content: { application/json: { schema: { $ref: '#/components/schemas/Change' } } }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data: { $ref: '#/components/schemas/Prediction' }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/predictions/{id}/report:
    get:
      tags: [races]
      operationId: getPredictionReport
      summary: One prediction as a bug report in Markdown
      parameters:
        - { name: id, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data: { type: object, required: [markdown], properties: { markdown: { type: string } } }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/analyze/global:
    get:
      tags: [races]
      operationId: analyzeGlobal
      summary: The first 100 findings as Raceway's analysis
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [total_traces, total_events, concurrent_events, potential_races, anomalies, race_details]
                    properties:
                      total_traces: { type: integer }
                      total_events: { type: integer }
                      concurrent_events: { type: integer }
                      potential_races: { type: integer }
                      anomalies: { type: array, items: { type: string } }
                      race_details: { type: array, items: { $ref: '#/components/schemas/RaceDetail' } }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/distributed/global-races:
    get:
      tags: [races]
      operationId: listGlobalRaces
      summary: Findings in Raceway's format, counted over their examples
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [total_races, races]
                    properties:
                      total_races: { type: integer }
                      races:
                        type: array
                        items:
                          type: object
                          required:
                            [
                              race_id,
                              variable,
                              severity,
                              trace_count,
                              trace_ids,
                              access_count,
                              access_types,
                              thread_count,
                            ]
                          properties:
                            race_id: { type: string }
                            variable: { type: string }
                            severity: { enum: [CRITICAL, WARNING] }
                            trace_count: { type: integer }
                            trace_ids: { type: array, items: { type: string, format: uuid } }
                            access_count: { type: integer }
                            access_types: { type: array, items: { type: string } }
                            thread_count: { type: integer }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/traces:
    get:
      tags: [traces]
      operationId: listTraces
      summary: Search the stored traces
      parameters:
        - name: service
          in: query
          schema: { type: string }
          description: At least one span belongs to this service.
        - { $ref: '#/components/parameters/id_start' }
        - { $ref: '#/components/parameters/name' }
        - { $ref: '#/components/parameters/attribute' }
        - { $ref: '#/components/parameters/group' }
        - { $ref: '#/components/parameters/operation' }
        - { $ref: '#/components/parameters/span_error' }
        - { $ref: '#/components/parameters/span_min_duration_ms' }
        - { $ref: '#/components/parameters/min_duration_ms' }
        - { $ref: '#/components/parameters/max_duration_ms' }
        - { $ref: '#/components/parameters/error' }
        - { $ref: '#/components/parameters/race' }
        - { $ref: '#/components/parameters/window' }
        - { $ref: '#/components/parameters/from' }
        - { $ref: '#/components/parameters/to' }
        - { $ref: '#/components/parameters/sort' }
        - { $ref: '#/components/parameters/page' }
        - { $ref: '#/components/parameters/page_size' }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [total_traces, total_is_estimate, page, page_size, total_pages, traces]
                    properties:
                      total_traces: { type: integer }
                      total_spans: { type: integer, description: Only in a search with conditions on a span. }
                      total_is_estimate:
                        type: boolean
                        description: A search that reads spans checks a limited number of candidates after the requested page.
                      page: { type: integer }
                      page_size: { type: integer }
                      total_pages: { type: integer }
                      traces: { type: array, items: { $ref: '#/components/schemas/ListedTrace' } }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/traces/groups:
    get:
      tags: [traces]
      operationId: groupTraces
      summary: Count, errors, percentiles and a sum for each value of an attribute, over the traces of a search
      description:
        A trace has one value of each attribute. It is that of the first span that has it, itself or in its resource.
        The spans of `service` are asked first, then the root, then the others by their start.
      parameters:
        - name: group_by
          in: query
          schema: { type: string }
          description: An attribute's key. Without it there are no groups, only `overall`.
        - name: sum
          in: query
          schema: { type: string }
          description: The key of an attribute that is a number, or a number written as text.
        - name: exact
          in: query
          schema: { type: boolean, default: false }
          description: Read every matching trace, however long that takes. Otherwise a large search reads a sample.
        - name: order
          in: query
          schema: { enum: [count, slowest, errors, sum], default: count }
          description: The largest count, p95, share of errors or sum comes first.
        - { name: service, in: query, schema: { type: string } }
        - { $ref: '#/components/parameters/id_start' }
        - { $ref: '#/components/parameters/name' }
        - { $ref: '#/components/parameters/attribute' }
        - { $ref: '#/components/parameters/group' }
        - { $ref: '#/components/parameters/operation' }
        - { $ref: '#/components/parameters/span_error' }
        - { $ref: '#/components/parameters/span_min_duration_ms' }
        - { $ref: '#/components/parameters/min_duration_ms' }
        - { $ref: '#/components/parameters/max_duration_ms' }
        - { $ref: '#/components/parameters/error' }
        - { $ref: '#/components/parameters/race' }
        - { $ref: '#/components/parameters/window' }
        - { $ref: '#/components/parameters/from' }
        - { $ref: '#/components/parameters/to' }
        - { $ref: '#/components/parameters/page' }
        - { $ref: '#/components/parameters/page_size' }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [is_partial, total_traces, overall, total_groups, page, page_size, total_pages, groups]
                    properties:
                      is_partial:
                        type: boolean
                        description: The figures are those of a sample of `overall.count` traces, and are not scaled up.
                      total_traces: { type: integer, description: The traces that match. An estimate if `is_partial`. }
                      overall: { $ref: '#/components/schemas/TraceGroup' }
                      total_groups: { type: integer }
                      page: { type: integer }
                      page_size: { type: integer }
                      total_pages: { type: integer }
                      groups: { type: array, items: { $ref: '#/components/schemas/TraceGroup' } }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/traces/attributes:
    get:
      tags: [traces]
      operationId: listAttributes
      summary: Attribute keys to group by or to sum, from a small sample of the traces
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [attributes]
                    properties:
                      attributes:
                        type: array
                        items:
                          type: object
                          required: [key, is_number]
                          properties:
                            key: { type: string }
                            is_number: { type: boolean }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/traces/{id}:
    get:
      tags: [traces]
      operationId: getTrace
      summary: One trace as Raceway events, with all its analyses
      parameters: [{ $ref: '#/components/parameters/trace' }]
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required:
                      [
                        trace_id,
                        otel_trace_id,
                        events,
                        audit_trails,
                        critical_path,
                        anomalies,
                        dependencies,
                        analysis,
                        races,
                      ]
                    properties:
                      trace_id: { type: string, format: uuid }
                      otel_trace_id: { $ref: '#/components/schemas/TraceId' }
                      events: { type: array, items: { $ref: '#/components/schemas/Event' } }
                      audit_trails:
                        type: object
                        additionalProperties: { type: array, items: { $ref: '#/components/schemas/TrailEntry' } }
                      critical_path: { $ref: '#/components/schemas/CriticalPath' }
                      anomalies: { type: array, items: { $ref: '#/components/schemas/Anomaly' } }
                      dependencies: { $ref: '#/components/schemas/Dependencies' }
                      analysis:
                        type: object
                        required: [concurrent_events, potential_races, anomalies, race_details]
                        properties:
                          concurrent_events: { type: integer }
                          potential_races: { type: integer }
                          anomalies: { type: array, items: { type: string } }
                          race_details: { type: array, items: { $ref: '#/components/schemas/RaceDetail' } }
                      races: { type: array, items: { $ref: '#/components/schemas/Finding' } }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/traces/{id}/critical-path:
    get:
      tags: [traces]
      operationId: getCriticalPath
      summary: The critical path of the longest root span
      parameters: [{ $ref: '#/components/parameters/trace' }]
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data: { $ref: '#/components/schemas/CriticalPath' }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/traces/{id}/anomalies:
    get:
      tags: [traces]
      operationId: getAnomalies
      summary: Spans far slower than their operation's baseline
      parameters: [{ $ref: '#/components/parameters/trace' }]
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [trace_id, anomaly_count, anomalies]
                    properties:
                      trace_id: { type: string, format: uuid }
                      anomaly_count: { type: integer }
                      anomalies: { type: array, items: { $ref: '#/components/schemas/Anomaly' } }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/traces/{id}/dependencies:
    get:
      tags: [traces]
      operationId: getTraceDependencies
      summary: Which services called which in one trace
      parameters: [{ $ref: '#/components/parameters/trace' }]
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data: { $ref: '#/components/schemas/Dependencies' }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/traces/{id}/audit-trail/{variable}:
    get:
      tags: [traces]
      operationId: getAuditTrail
      summary: Every access to one variable, in causal order
      parameters:
        - { $ref: '#/components/parameters/trace' }
        - name: variable
          in: path
          required: true
          schema: { type: string }
          description: May contain slashes.
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [trace_id, variable, accesses]
                    properties:
                      trace_id: { type: string, format: uuid }
                      variable: { type: string }
                      accesses: { type: array, items: { $ref: '#/components/schemas/TrailEntry' } }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/traces/{id}/spans:
    get:
      tags: [traces]
      operationId: getSpans
      summary: One trace laid out for a waterfall
      parameters:
        - { $ref: '#/components/parameters/trace' }
        - name: accesses
          in: query
          schema: { type: boolean, default: true }
          description: With false, `accesses` is empty, and a large trace comes much sooner.
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [trace, races, spans, operations, accesses, flow]
                    properties:
                      trace: { $ref: '#/components/schemas/ListedTrace' }
                      races:
                        type: array
                        items:
                          type: object
                          required: [id, type, severity, variable]
                          properties:
                            id: { type: string }
                            type: { $ref: '#/components/schemas/RaceType' }
                            severity: { enum: [critical, warning] }
                            variable: { type: string }
                      spans:
                        type: array
                        items:
                          type: object
                          required:
                            [
                              span_id,
                              parent,
                              depth,
                              service,
                              name,
                              statement,
                              operation,
                              operation_index,
                              kind,
                              start_ms,
                              duration_ms,
                              skew_ms,
                              error,
                              race_id,
                              anomaly,
                              critical,
                            ]
                          properties:
                            span_id: { type: string }
                            parent: { type: [integer, 'null'], description: An index into spans. }
                            depth: { type: integer }
                            service: { type: string }
                            name: { type: string }
                            statement:
                              type: [string, 'null']
                              description: Its database statement, with `…` for long lists of columns and for the middle of a text of over 1,000 characters.
                            operation:
                              type: string
                              description: Its statement, or else its name, with ids and values masked. It is shortened in the same way.
                            operation_index: { type: integer, description: An index into operations. }
                            kind: { type: string }
                            start_ms:
                              type: number
                              description: From the trace's beginning, with skew_ms added.
                            duration_ms: { type: number }
                            skew_ms:
                              type: number
                              description: How far it was moved to fit its caller. Race detection does not use this.
                            error: { type: boolean }
                            race_id: { type: [string, 'null'] }
                            anomaly: { type: [string, 'null'] }
                            critical:
                              type: array
                              items:
                                type: array
                                items: { type: number }
                                minItems: 2
                                maxItems: 2
                              description: Its segments of the critical path, each with a start and an end.
                        description: Parents first.
                      operations:
                        type: array
                        items: { type: string }
                        description: The distinct operations of the spans, with nothing shortened.
                      accesses:
                        type: array
                        items:
                          type: object
                          required: [variable, span, offset_ms, access, location, locks, follows_previous, is_race]
                          properties:
                            variable: { type: string }
                            span: { type: integer, description: An index into spans. }
                            offset_ms: { type: number }
                            access: { type: string }
                            old_value: { description: Any JSON value. }
                            new_value: { description: Any JSON value. }
                            statement: { type: string }
                            location: { type: [string, 'null'] }
                            locks: { type: array, items: { type: string } }
                            follows_previous:
                              type: boolean
                              description: The previous access to this variable happened before it.
                            is_race: { type: boolean }
                        description: In causal order.
                      flow:
                        type: array
                        items:
                          type: object
                          required: [service, name, parent, duration_ms, count]
                          properties:
                            service: { type: string }
                            name: { type: string }
                            parent: { type: [integer, 'null'], description: An index into flow. }
                            duration_ms: { type: number }
                            count: { type: integer }
                        description: 'Where the time went: the longest paths of operations.'
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/traces/{id}/spans/{span}:
    get:
      tags: [traces]
      operationId: getSpan
      summary: One span in full, and its place in the causal order
      parameters:
        - { $ref: '#/components/parameters/trace' }
        - name: span
          in: path
          required: true
          schema: { type: string }
          description: 16 hex digits.
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [span_id, start, status_message, attributes, resource, events, links, before, after]
                    properties:
                      span_id: { type: string }
                      start: { type: string, format: date-time }
                      status_message: { type: string }
                      attributes: { type: object }
                      resource: { type: object }
                      events:
                        type: array
                        items:
                          type: object
                          required: [name, offset_ms, attributes]
                          properties:
                            name: { type: string }
                            offset_ms: { type: number }
                            attributes: { type: object }
                      links:
                        type: array
                        items:
                          type: object
                          required: [trace_id, span_id]
                          properties:
                            trace_id: { $ref: '#/components/schemas/TraceId' }
                            span_id: { type: string }
                      before:
                        type: array
                        items: { type: integer }
                        description: The indexes of the spans whose start happened before its start.
                      after:
                        type: array
                        items: { type: integer }
                        description: The indexes of the spans whose start happened after its start. All others are concurrent with it.
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/traces/{id}/search:
    get:
      tags: [traces]
      operationId: searchSpans
      summary: The spans of a trace that hold a text
      parameters:
        - { $ref: '#/components/parameters/trace' }
        - name: q
          in: query
          schema: { type: string }
          description: Sought in any case in the name, service, id, status message, events and `key=value` of attributes.
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [spans]
                    properties:
                      spans: { type: array, items: { type: integer }, description: Indexes into the trace's spans. }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/traces/{id}/download:
    get:
      tags: [traces]
      operationId: downloadTrace
      summary: One trace as a file
      parameters:
        - { $ref: '#/components/parameters/trace' }
        - name: format
          in: query
          schema: { enum: [otlp, events, mermaid, sankey], default: otlp }
      responses:
        '200':
          description: An attachment, with no envelope.
          content:
            application/json:
              schema:
                oneOf:
                  - type: object
                    description: OTLP/JSON.
                    required: [resourceSpans]
                    properties: { resourceSpans: { type: array, items: { type: object } } }
                  - type: object
                    description: A body for POST /events.
                    required: [events]
                    properties: { events: { type: array, items: { $ref: '#/components/schemas/Event' } } }
            text/plain:
              schema:
                type: string
                description: A Mermaid flowchart, or flows in SankeyMATIC's notation.
        default: { $ref: '#/components/responses/Failure' }
  /api/services:
    get:
      tags: [services]
      operationId: listServices
      summary: Every service that has a stored trace
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [total_services, services]
                    properties:
                      total_services: { type: integer }
                      services:
                        type: array
                        items:
                          type: object
                          required: [name, event_count, trace_count, span_count]
                          properties:
                            name: { type: string }
                            event_count: { type: integer }
                            trace_count: { type: integer }
                            span_count: { type: integer }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/services/health:
    get:
      tags: [services]
      operationId: getServiceHealth
      summary: When each service last sent a span
      parameters:
        - name: time_window_minutes
          in: query
          schema: { type: integer, minimum: 1, default: 60 }
          description: Leaves out the services from which nothing has arrived for so long.
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: array
                    items:
                      type: object
                      required:
                        [name, status, trace_count, last_activity, avg_events_per_trace, minutes_since_last_activity]
                      properties:
                        name: { type: string }
                        status:
                          enum: [healthy, warning, critical]
                          description: Warning after 5 minutes without a span, critical after 30.
                        trace_count: { type: integer }
                        last_activity: { type: string, format: date-time }
                        avg_events_per_trace: { type: number }
                        minutes_since_last_activity: { type: integer }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/services/{name}/traces:
    get:
      tags: [services]
      operationId: listServiceTraces
      summary: Search the traces of one service, 100 to a page
      parameters:
        - { name: name, in: path, required: true, schema: { type: string } }
        - { $ref: '#/components/parameters/id_start' }
        - { $ref: '#/components/parameters/name' }
        - { $ref: '#/components/parameters/attribute' }
        - { $ref: '#/components/parameters/group' }
        - { $ref: '#/components/parameters/operation' }
        - { $ref: '#/components/parameters/span_error' }
        - { $ref: '#/components/parameters/span_min_duration_ms' }
        - { $ref: '#/components/parameters/min_duration_ms' }
        - { $ref: '#/components/parameters/max_duration_ms' }
        - { $ref: '#/components/parameters/error' }
        - { $ref: '#/components/parameters/race' }
        - { $ref: '#/components/parameters/window' }
        - { $ref: '#/components/parameters/from' }
        - { $ref: '#/components/parameters/to' }
        - { $ref: '#/components/parameters/sort' }
        - { $ref: '#/components/parameters/page' }
        - { $ref: '#/components/parameters/page_size' }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [service_name, total_traces, total_is_estimate, page, page_size, total_pages, traces]
                    properties:
                      service_name: { type: string }
                      total_traces: { type: integer }
                      total_spans: { type: integer, description: Only in a search with conditions on a span. }
                      total_is_estimate:
                        type: boolean
                        description: A search that reads spans checks a limited number of candidates after the requested page.
                      page: { type: integer }
                      page_size: { type: integer }
                      total_pages: { type: integer }
                      traces: { type: array, items: { $ref: '#/components/schemas/ListedTrace' } }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/services/{name}/dependencies:
    get:
      tags: [services]
      operationId: getServiceDependencies
      summary: The services that a service calls, and the services that call it
      parameters: [{ name: name, in: path, required: true, schema: { type: string } }]
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [service_name, calls_to, called_by]
                    properties:
                      service_name: { type: string }
                      calls_to: { type: array, items: { $ref: '#/components/schemas/Neighbour' } }
                      called_by: { type: array, items: { $ref: '#/components/schemas/Neighbour' } }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/operations:
    get:
      tags: [services]
      operationId: listOperations
      summary: Rate, errors and latency of each operation, the busiest first
      parameters:
        - { name: service, in: query, schema: { type: string } }
        - { $ref: '#/components/parameters/window' }
        - { $ref: '#/components/parameters/from' }
        - { $ref: '#/components/parameters/to' }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [operations, seconds]
                    properties:
                      operations:
                        type: array
                        items:
                          type: object
                          required:
                            [
                              service,
                              name,
                              count,
                              per_second,
                              errors,
                              p50_ms,
                              p95_ms,
                              p99_ms,
                              anomalies,
                              anomaly_threshold_ms,
                            ]
                          properties:
                            service: { type: string }
                            name:
                              type: string
                              description: The spans' name with its ids masked.
                            count: { type: integer }
                            per_second: { type: number }
                            errors: { type: integer }
                            p50_ms: { type: number, description: Percentiles are within 5%. }
                            p95_ms: { type: number }
                            p99_ms: { type: number }
                            anomalies: { type: integer }
                            anomaly_threshold_ms:
                              type: [number, 'null']
                              description: A span that takes so long is an anomaly. Null if there are fewer than 20 spans.
                      seconds: { type: integer, description: The length of `covered`. Rates are counts divided by it. }
                      covered:
                        type: object
                        description: From the first span that is counted to the last, of any service. Absent if none is.
                        required: [from, to]
                        properties:
                          from: { type: string, format: date-time }
                          to: { type: string, format: date-time }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/distributed/edges:
    get:
      tags: [services]
      operationId: listEdges
      summary: Calls between services, the most frequent first
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [total_edges, edges]
                    properties:
                      total_edges: { type: integer }
                      edges: { type: array, items: { $ref: '#/components/schemas/Edge' } }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/distributed/hotspots:
    get:
      tags: [services]
      operationId: getHotspots
      summary: The most used variables and calls
      parameters: [{ name: limit, in: query, schema: { type: integer, minimum: 1, default: 10 } }]
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [top_variables, top_service_calls]
                    properties:
                      top_variables:
                        type: array
                        items:
                          type: object
                          required: [variable, pattern, access_count, write_count, race_count, trace_count, services]
                          properties:
                            variable:
                              type: string
                              description: The most used variable of this pattern.
                            pattern: { type: string }
                            access_count: { type: integer }
                            write_count: { type: integer }
                            race_count: { type: integer }
                            findings:
                              type: array
                              description: The findings whose counts add up to race_count.
                              items:
                                type: object
                                required: [id, type, count]
                                properties:
                                  id: { type: string }
                                  type: { $ref: '#/components/schemas/RaceType' }
                                  count: { type: integer }
                            trace_count: { type: integer }
                            services: { type: array, items: { type: string } }
                      top_service_calls: { type: array, items: { $ref: '#/components/schemas/Edge' } }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/performance/metrics:
    get:
      tags: [services]
      operationId: getPerformance
      summary: Latency and throughput over all services
      parameters:
        - name: limit
          in: query
          schema: { type: integer, minimum: 1, default: 10 }
          description: How many of the slowest stored traces to return.
        - { $ref: '#/components/parameters/window' }
        - { $ref: '#/components/parameters/from' }
        - { $ref: '#/components/parameters/to' }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [trace_latency, event_performance, service_latency, throughput]
                    properties:
                      trace_latency:
                        type: object
                        required: [avg_ms, p50_ms, p95_ms, p99_ms, slowest_traces]
                        properties:
                          avg_ms: { type: number }
                          p50_ms: { type: number }
                          p95_ms: { type: number }
                          p99_ms: { type: number }
                          slowest_traces:
                            type: array
                            items:
                              type: object
                              required: [trace_id, duration_ms, services]
                              properties:
                                trace_id: { type: string, format: uuid }
                                duration_ms: { type: number }
                                services: { type: array, items: { type: string } }
                      event_performance:
                        type: object
                        required: [avg_duration_ms, by_type, slow_operations]
                        properties:
                          avg_duration_ms: { type: number }
                          by_type: { type: array, items: { $ref: '#/components/schemas/KindTiming' } }
                          slow_operations:
                            type: array
                            items: { $ref: '#/components/schemas/KindTiming' }
                            description: Those above 100 ms.
                      service_latency:
                        type: array
                        items:
                          type: object
                          required: [service, event_count, avg_duration_ms]
                          properties:
                            service: { type: string }
                            event_count: { type: integer }
                            avg_duration_ms: { type: number }
                      throughput:
                        type: object
                        required: [events_per_second, traces_per_second, time_range_seconds]
                        properties:
                          events_per_second: { type: number }
                          traces_per_second: { type: number }
                          time_range_seconds: { type: number }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/instrumentation:
    get:
      tags: [bridge]
      operationId: listFlaws
      summary: Instrumentation problems, each with its fix
      parameters:
        - { $ref: '#/components/parameters/window' }
        - { $ref: '#/components/parameters/from' }
        - { $ref: '#/components/parameters/to' }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [flaws, total]
                    properties:
                      flaws:
                        type: array
                        items:
                          type: object
                          required: [type, service, subject, count, description, fix, mend]
                          properties:
                            type:
                              enum:
                                [
                                  id-in-name,
                                  vague-name,
                                  missing-parents,
                                  health-checks,
                                  high-cardinality,
                                  silent-service,
                                ]
                            service: { type: string }
                            subject: { type: string, description: 'The name, route or attribute.' }
                            count:
                              type: integer
                              description: Spans, traces, distinct values or minutes without a span, depending on the type.
                            description: { type: string }
                            fix: { type: string, description: How to fix the problem. }
                            mend: { type: string, deprecated: true, description: The same text as `fix`. }
                        description: At most 200.
                      total: { type: integer }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/pipeline:
    get:
      tags: [bridge]
      operationId: getPipeline
      summary: What each component has received, refused, queued and sent since the start
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required:
                      [
                        ready,
                        reason,
                        journal_bytes,
                        disk_budget_bytes,
                        released,
                        late_spans,
                        notices,
                        pipelines,
                        receivers,
                        processors,
                        exporters,
                      ]
                    properties:
                      ready: { type: boolean }
                      reason: { type: [string, 'null'] }
                      journal_bytes: { type: integer }
                      disk_budget_bytes: { type: integer }
                      released:
                        type: object
                        additionalProperties: { type: integer }
                        description: Traces, by the reason for their release.
                      late_spans: { type: integer }
                      notices:
                        type: array
                        description: Why some statements cannot support a verdict, once for each cause, instrumentation, system and service.
                        items:
                          type: object
                          required: [cause, instrumentation, statements, description, fix]
                          properties:
                            cause:
                              { enum: [hidden-values, no-request, no-system, no-text, unknown-system, not-understood] }
                            instrumentation: { type: string }
                            system: { type: string, description: For statements that were not read. }
                            service: { type: string }
                            last_seen: { type: string, format: date-time }
                            statements: { type: integer }
                            description: { type: string }
                            fix: { type: string, description: The setting to change. }
                      pipelines:
                        type: array
                        items:
                          type: object
                          required: [name, receivers, processors, exporters, waiting_bytes]
                          properties:
                            name: { type: string }
                            receivers: { type: array, items: { type: string } }
                            processors: { type: array, items: { type: string } }
                            exporters: { type: array, items: { type: string } }
                            waiting_bytes: { type: integer }
                      receivers:
                        type: array
                        items:
                          type: object
                          required: [name, accepted, refused, refused_requests]
                          properties:
                            name: { type: string }
                            accepted: { type: integer }
                            refused: { type: integer }
                            refused_requests: { type: integer }
                      processors:
                        type: array
                        items:
                          type: object
                          required: [name, dropped]
                          properties: { name: { type: string }, dropped: { type: integer } }
                      exporters:
                        type: array
                        items:
                          type: object
                          required: [name, sent, failed, retries, queued_bytes, retrying, last_error]
                          properties:
                            name: { type: string }
                            sent: { type: integer }
                            failed: { type: integer }
                            retries: { type: integer }
                            queued_bytes: { type: integer }
                            retrying: { type: boolean }
                            last_error:
                              type: [object, 'null']
                              required: [message, time]
                              properties:
                                message: { type: string }
                                time: { type: string, format: date-time }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/settings:
    get:
      tags: [bridge]
      operationId: getSettings
      summary: The settings that the web page needs
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [version, trace_links, endpoints]
                    properties:
                      version: { type: string }
                      trace_links:
                        type: array
                        items:
                          type: object
                          required: [name, url]
                          properties:
                            name: { type: string }
                            url: { type: string, description: 'Contains {trace_id}.' }
                      endpoints:
                        type: object
                        additionalProperties: { type: string }
                        description: Where the bridge listens, by protocol.
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /status:
    get:
      tags: [bridge]
      operationId: getStatus
      summary: Version, uptime and what is stored
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    required: [version, uptime_seconds, events_captured, spans_stored, traces_active, warmup]
                    properties:
                      version: { type: string }
                      uptime_seconds: { type: integer }
                      events_captured: { type: integer }
                      spans_stored: { type: integer }
                      traces_active: { type: integer }
                      warmup: { $ref: '#/components/schemas/Health' }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /health:
    get:
      tags: [bridge]
      operationId: getHealth
      summary: Liveness, which is 200 even while data is refused
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data: { $ref: '#/components/schemas/Health' }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
      security: []
  /ready:
    get:
      tags: [bridge]
      operationId: getReady
      summary: Readiness
      responses:
        '200':
          description: Data is accepted.
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data: { $ref: '#/components/schemas/Health' }
                  error: { type: 'null' }
        '503':
          description: Data is refused.
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: false }
                  data: { $ref: '#/components/schemas/Health' }
                  error: { type: string }
      security: []
  /metrics:
    get:
      tags: [bridge]
      operationId: getMetrics
      summary: The bridge's own metrics
      responses:
        '200':
          description: Prometheus's text format.
          content: { text/plain: { schema: { type: string } } }
        default: { $ref: '#/components/responses/Failure' }
  /events:
    post:
      tags: [bridge]
      operationId: postEvents
      summary: Receive events from Raceway's own SDKs
      description: Served by the `raceway` receiver, which has its own `auth`, and shares this port in the default config.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [events]
              properties: { events: { type: array, items: { $ref: '#/components/schemas/Event' } } }
      responses:
        '200':
          description: Accepted, except for the events listed in `error`.
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data: { type: string }
                  error: { type: [string, 'null'] }
        default: { $ref: '#/components/responses/Failure' }
  /api/services/{name}/code:
    get:
      tags: [services]
      operationId: listCodePlaces
      summary: Source lines that appear in the service's newest traces
      parameters:
        - { name: name, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                {
                  type: object,
                  required: [success, data, error],
                  properties:
                    {
                      success: { const: true },
                      data:
                        {
                          type: object,
                          required: [places],
                          properties:
                            {
                              places:
                                {
                                  type: array,
                                  items:
                                    {
                                      type: object,
                                      required: [file_path, line_number, function_name],
                                      properties:
                                        {
                                          file_path: { type: string },
                                          line_number: { type: integer },
                                          function_name: { type: string },
                                        },
                                    },
                                },
                            },
                        },
                      error: { type: 'null' },
                    },
                }
        default: { $ref: '#/components/responses/Failure' }
  /api/breakpoints:
    get:
      tags: [snapshots]
      operationId: listBreakpoints
      summary: Breakpoints, and the services that are switched off or listening
      parameters:
        - { name: service, in: query, schema: { type: string } }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                {
                  type: object,
                  required: [success, data, error],
                  properties:
                    {
                      success: { const: true },
                      data:
                        {
                          type: object,
                          required: [breakpoints, killed, listening],
                          properties:
                            {
                              breakpoints: { type: array, items: { $ref: '#/components/schemas/Breakpoint' } },
                              killed: { type: array, items: { type: string } },
                              listening: { type: array, items: { type: string } },
                            },
                        },
                      error: { type: 'null' },
                    },
                }
        default: { $ref: '#/components/responses/Failure' }
    post:
      tags: [snapshots]
      operationId: setBreakpoint
      summary: Sets a breakpoint at a line, or with a label at a capture call
      requestBody:
        required: true
        content:
          application/json:
            schema:
              {
                type: object,
                required: [service_name, file_path, line_number],
                properties:
                  {
                    service_name: { type: string },
                    file_path: { type: string },
                    line_number: { type: integer },
                    function_name: { type: string },
                    label: { type: string },
                    condition: { type: string },
                    mode: { enum: [snapshot, logpoint] },
                    log_template: { type: string },
                    max_captures: { type: integer },
                    max_depth: { type: integer, minimum: 1, maximum: 10 },
                    expire_at: { type: string, format: date-time },
                    enabled: { type: boolean },
                  },
              }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                {
                  type: object,
                  required: [success, data, error],
                  properties:
                    {
                      success: { const: true },
                      data: { $ref: '#/components/schemas/Breakpoint' },
                      error: { type: 'null' },
                    },
                }
        default: { $ref: '#/components/responses/Failure' }
  /api/breakpoints/{id}/restore:
    post:
      tags: [snapshots]
      operationId: restoreBreakpoint
      summary: Takes back the deletion of a breakpoint, within 30 days
      parameters:
        - { name: id, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data: { $ref: '#/components/schemas/Breakpoint' }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /sdk/proofs:
    post:
      tags: [races]
      operationId: importProofs
      summary: Stores the races, predictions and trials of a JSON report of explore or prove
      description: OTLP/HTTP receivers serve it too. `raceway-bridge import` calls it.
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [races, proofs] }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [success, data, error]
                properties:
                  success: { const: true }
                  data:
                    type: object
                    properties:
                      races: { type: integer }
                      predictions: { type: integer }
                      not_reproduced: { type: integer }
                  error: { type: 'null' }
        default: { $ref: '#/components/responses/Failure' }
  /api/breakpoints/{id}:
    patch:
      tags: [snapshots]
      operationId: changeBreakpoint
      summary: Changes the fields that are given
      parameters:
        - { name: id, in: path, required: true, schema: { type: string } }
      requestBody:
        required: true
        content:
          application/json:
            schema:
              {
                type: object,
                properties:
                  {
                    condition: { type: string },
                    mode: { enum: [snapshot, logpoint] },
                    log_template: { type: string },
                    max_captures: { type: integer },
                    max_depth: { type: integer, minimum: 1, maximum: 10 },
                    expire_at: { type: string, format: date-time },
                    enabled: { type: boolean },
                  },
              }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                {
                  type: object,
                  required: [success, data, error],
                  properties:
                    {
                      success: { const: true },
                      data: { $ref: '#/components/schemas/Breakpoint' },
                      error: { type: 'null' },
                    },
                }
        default: { $ref: '#/components/responses/Failure' }
    delete:
      tags: [snapshots]
      operationId: deleteBreakpoint
      summary: Deletes a breakpoint, and keeps its snapshots
      parameters:
        - { name: id, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                {
                  type: object,
                  required: [success, data, error],
                  properties:
                    {
                      success: { const: true },
                      data: { $ref: '#/components/schemas/Breakpoint' },
                      error: { type: 'null' },
                    },
                }
        default: { $ref: '#/components/responses/Failure' }
  /api/services/{name}/kill-switch:
    post:
      tags: [snapshots]
      operationId: setKillSwitch
      summary: Stops or allows all capturing in a service
      parameters:
        - { name: name, in: path, required: true, schema: { type: string } }
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, required: [enabled], properties: { enabled: { type: boolean } } }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                {
                  type: object,
                  required: [success, data, error],
                  properties:
                    {
                      success: { const: true },
                      data: { type: object, required: [enabled], properties: { enabled: { type: boolean } } },
                      error: { type: 'null' },
                    },
                }
        default: { $ref: '#/components/responses/Failure' }
  /api/snapshots:
    get:
      tags: [snapshots]
      operationId: listSnapshots
      summary: Snapshots and logpoint output, the newest first
      parameters:
        - { name: service, in: query, schema: { type: string } }
        - { name: breakpoint_id, in: query, schema: { type: string } }
        - { name: environment, in: query, schema: { type: string } }
        - { name: from, in: query, schema: { type: string }, description: The earliest `captured_at`. }
        - { name: to, in: query, schema: { type: string }, description: The latest `captured_at`. }
        - { name: time_window_minutes, in: query, schema: { type: integer, minimum: 1 } }
        - { name: trace_id, in: query, schema: { type: string } }
        - { $ref: '#/components/parameters/page' }
        - { $ref: '#/components/parameters/page_size' }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                {
                  type: object,
                  required: [success, data, error],
                  properties:
                    {
                      success: { const: true },
                      data:
                        {
                          type: object,
                          required: [snapshots, environments, total, page, page_size, total_pages],
                          properties:
                            {
                              snapshots: { type: array, items: { $ref: '#/components/schemas/Snapshot' } },
                              environments: { type: array, items: { type: string }, description: Of all snapshots. },
                              total: { type: integer },
                              page: { type: integer },
                              page_size: { type: integer },
                              total_pages: { type: integer },
                            },
                        },
                      error: { type: 'null' },
                    },
                }
        default: { $ref: '#/components/responses/Failure' }
  /api/snapshots/{id}:
    get:
      tags: [snapshots]
      operationId: getSnapshot
      summary: One snapshot
      parameters:
        - { name: id, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                {
                  type: object,
                  required: [success, data, error],
                  properties:
                    {
                      success: { const: true },
                      data: { $ref: '#/components/schemas/Snapshot' },
                      error: { type: 'null' },
                    },
                }
        default: { $ref: '#/components/responses/Failure' }
  /sdk/snapshots/active/{service}:
    get:
      tags: [snapshots]
      operationId: activeBreakpoints
      summary: The active breakpoints for an application
      parameters:
        - { name: service, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                {
                  type: object,
                  required: [breakpoints, kill_switch, sse_endpoint],
                  properties:
                    {
                      breakpoints: { type: array, items: { $ref: '#/components/schemas/Breakpoint' } },
                      kill_switch: { type: boolean },
                      sse_endpoint: { type: string },
                    },
                }
        default: { $ref: '#/components/responses/Failure' }
    post:
      tags: [snapshots]
      operationId: reportEvents
      summary: Accepts an application's breakpoint_status events, then returns its active breakpoints
      parameters:
        - { name: service, in: path, required: true, schema: { type: string } }
      requestBody:
        required: true
        content:
          application/json:
            schema: { type: object, properties: { events: { type: array, items: { type: object } } } }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                {
                  type: object,
                  required: [breakpoints, kill_switch, sse_endpoint],
                  properties:
                    {
                      breakpoints: { type: array, items: { $ref: '#/components/schemas/Breakpoint' } },
                      kill_switch: { type: boolean },
                      sse_endpoint: { type: string },
                    },
                }
        default: { $ref: '#/components/responses/Failure' }
  /sdk/snapshots/auto-register:
    post:
      tags: [snapshots]
      operationId: registerCall
      summary: Registers a capture call, once
      requestBody:
        required: true
        content:
          application/json:
            schema:
              {
                type: object,
                required: [service_name, file_path, line_number],
                properties:
                  {
                    service_name: { type: string },
                    file_path: { type: string },
                    line_number: { type: integer },
                    function_name: { type: string },
                    label: { type: string },
                  },
              }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Breakpoint' }
        default: { $ref: '#/components/responses/Failure' }
  /sdk/snapshots/capture:
    post:
      tags: [snapshots]
      operationId: takeCapture
      summary: Stores a capture if its breakpoint still allows captures
      requestBody:
        required: true
        content:
          application/json:
            schema:
              {
                type: object,
                required: [service_name, file_path, line_number],
                properties:
                  {
                    breakpoint_id: { type: string },
                    service_name: { type: string },
                    file_path: { type: string },
                    line_number: { type: integer },
                    function_name: { type: string },
                    label: { type: string },
                    variables: { type: object },
                    message: { type: string },
                    stack_trace: { type: string },
                    trace_id: { type: string },
                    span_id: { type: string },
                    request_context: { type: object },
                    environment: { type: string },
                    captured_at: { type: string },
                    evaluated: { type: boolean },
                  },
              }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                { type: object, required: [stored], properties: { stored: { type: boolean }, id: { type: string } } }
        default: { $ref: '#/components/responses/Failure' }
  /sdk/snapshots/stream/{service}:
    get:
      tags: [snapshots]
      operationId: streamChanges
      summary: The events init, breakpoint_created, breakpoint_updated, breakpoint_deleted, kill_switch and heartbeat
      parameters:
        - { name: service, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: OK
          content:
            text/event-stream:
              schema: { type: string }
        default: { $ref: '#/components/responses/Failure' }
components:
  securitySchemes:
    bearer: { type: http, scheme: bearer }
    apiKey: { type: apiKey, in: header, name: X-API-Key }
    racewayKey: { type: apiKey, in: header, name: X-Raceway-Key }
  parameters:
    trace:
      name: id
      in: path
      required: true
      schema: { type: string }
      description: 32 hex digits, or a UUID.
    page: { name: page, in: query, schema: { type: integer, minimum: 1, default: 1 } }
    page_size:
      name: page_size
      in: query
      schema: { type: integer, minimum: 1 }
      description: 20 unless a route says otherwise. More than 1,000 counts as 1,000.
    window:
      name: time_window_minutes
      in: query
      schema: { type: integer, minimum: 1 }
      description:
        How far back from now to look, by the spans' own time. `from` overrides it. Counts are kept in five-minute
        buckets, and in one-hour buckets after two hours, so they may reach up to one bucket beyond each end of a
        range. With no range at all, counts are of the last hour, or of the last hour that has spans.
    status:
      name: status
      in: query
      schema: { type: string, examples: ['open,regressed'] }
      description: One or more of open, resolved, ignored and regressed, with commas between them. By default, all.
    environment:
      { name: environment, in: query, schema: { type: string }, description: Only those seen in this environment. }
    version: { name: version, in: query, schema: { type: string }, description: Only those seen in this version. }
    id_start:
      name: trace_id
      in: query
      schema: { type: string }
      description: A trace id, its beginning, or the id without its leading zeros.
    name:
      name: name
      in: query
      schema: { type: string }
      description: A part of any span's name, in any letter case.
    attribute:
      name: attribute
      in: query
      schema: { type: array, items: { type: string }, maxItems: 8 }
      description: '`key=value` or `key = "value"`, on any span or resource of the trace. All must match.'
    group:
      name: group
      in: query
      schema: { type: array, items: { type: string }, maxItems: 8 }
      description: '`key=value`: the traces that `group_by=key` puts in that group. `key=` gives those that lack it.'
    operation:
      name: operation
      in: query
      schema: { type: string }
      description:
        An operation as /api/operations names it, or `(no name)`. This, `span_error` and `span_min_duration_ms` are
        conditions on one span. With any of them, `service` and the time range apply to that span too.
    span_error: { name: span_error, in: query, schema: { type: boolean } }
    span_min_duration_ms: { name: span_min_duration_ms, in: query, schema: { $ref: '#/components/schemas/Duration' } }
    min_duration_ms: { name: min_duration_ms, in: query, schema: { $ref: '#/components/schemas/Duration' } }
    max_duration_ms: { name: max_duration_ms, in: query, schema: { $ref: '#/components/schemas/Duration' } }
    error:
      name: error
      in: query
      schema: { type: boolean }
      description: Whether some span failed.
    race:
      name: race
      in: query
      schema: { type: boolean }
      description: Whether the trace takes part in a race.
    from:
      name: from
      in: query
      schema: { type: string }
      description: The earliest start. RFC 3339, or milliseconds since 1970.
    to:
      name: to
      in: query
      schema: { type: string }
      description: The latest start. RFC 3339, or milliseconds since 1970.
    sort: { name: sort, in: query, schema: { enum: [newest, slowest], default: newest } }
  responses:
    Failure:
      description:
        400 for a bad parameter, 401 without a valid token, 403 for a Host that is not served, 404 for an unknown
        id or a bridge without a store, and 503 while the store cannot be read.
      content: { application/json: { schema: { $ref: '#/components/schemas/Failure' } } }
  schemas:
    Breakpoint:
      {
        type: object,
        required:
          [
            id,
            service_name,
            file_path,
            line_number,
            function_name,
            label,
            condition,
            mode,
            log_template,
            max_captures,
            expire_at,
            enabled,
            capture_count,
            origin,
            status,
            created_at,
          ],
        properties:
          {
            id: { type: string },
            service_name: { type: string },
            file_path: { type: string },
            line_number: { type: integer },
            function_name: { type: string },
            label: { type: string },
            condition: { type: string },
            mode: { enum: [snapshot, logpoint] },
            log_template: { type: string },
            max_captures: { type: integer },
            max_depth: { type: integer, description: Absent if the application decides. },
            expire_at: { type: string, format: date-time },
            enabled: { type: boolean },
            capture_count: { type: integer },
            origin: { enum: [api, code] },
            status: { enum: ['', armed, not_loaded, never_runs, too_hot, unknown_variable] },
            unknown_variables:
              { type: array, items: { type: string }, description: The names in its condition that were not in scope. },
            created_at: { type: string },
          },
      }
    Snapshot:
      {
        type: object,
        required:
          [
            id,
            breakpoint_id,
            service_name,
            file_path,
            line_number,
            function_name,
            label,
            variables,
            message,
            stack_trace,
            trace_id,
            span_id,
            request_context,
            captured_at,
          ],
        properties:
          {
            id: { type: string },
            breakpoint_id: { type: string },
            service_name: { type: string },
            file_path: { type: string },
            line_number: { type: integer },
            function_name: { type: string },
            label: { type: string },
            variables: { type: object },
            message: { type: string },
            stack_trace: { type: string },
            trace_id: { type: string },
            span_id: { type: string },
            request_context: { type: object },
            environment: { type: string },
            captured_at: { type: string },
          },
      }
    Failure:
      type: object
      required: [success, data, error]
      properties: { success: { const: false }, data: { type: 'null' }, error: { type: string } }
    Duration:
      type: [number, string]
      minimum: 0
      description: Milliseconds, or a number with one of the units us, ms, s, min and h.
      examples: [250, '1,000', 1.5s]
    TraceId: { type: string, pattern: '^[0-9a-f]{32}$' }
    RaceType:
      enum: [lost-update, check-then-act, check-then-insert, write-skew, write-write, read-write, lock-order]
    Confidence: { enum: [confirmed, likely, possible] }
    Health:
      type: object
      required: [phase, ready, reason]
      properties:
        phase: { const: completed }
        ready: { type: boolean }
        reason: { type: [string, 'null'], description: Why data is being refused. }
    Finding:
      type: object
      description: All occurrences of one bug.
      required:
        [
          id,
          former_ids,
          type,
          severity,
          confidence,
          variable,
          pattern,
          count,
          first_seen,
          last_seen,
          services,
          routes,
          trace_ids,
          explanation,
          suggestion,
          accesses,
          status,
          note,
          environments,
          versions,
          history,
          impact,
        ]
      properties:
        id:
          type: string
          description: A stable id. The same bug always gets the same id.
        former_ids:
          type: array
          items: { type: string }
          description: Its other ids, of earlier releases or from before and after a part of its name was seen to vary. They work in `accepted`, in baselines and in this API.
        type: { $ref: '#/components/schemas/RaceType' }
        severity: { enum: [critical, warning] }
        confidence: { $ref: '#/components/schemas/Confidence' }
        variable: { type: string }
        pattern: { type: string, description: The variable with its ids masked. }
        count: { type: integer, description: Pairs of requests. }
        first_seen: { type: string, format: date-time }
        last_seen: { type: string, format: date-time }
        services: { type: array, items: { type: string } }
        routes: { type: array, items: { type: string } }
        trace_ids: { type: array, items: { $ref: '#/components/schemas/TraceId' } }
        explanation: { type: string }
        suggestion: { type: string }
        accesses: { type: array, items: { $ref: '#/components/schemas/Access' } }
        silenced: { type: string, description: The reason given in the config for accepting it. }
        status: { $ref: '#/components/schemas/Status' }
        note: { type: [string, 'null'], description: The latest note. }
        notes: { $ref: '#/components/schemas/Notes' }
        proofs: { $ref: '#/components/schemas/Proofs' }
        decided_at: { type: [string, 'null'], format: date-time, description: When somebody last set the status. }
        resolved_in: { $ref: '#/components/schemas/ResolvedIn' }
        regression: { $ref: '#/components/schemas/Regression' }
        environments:
          { type: array, items: { type: string }, description: 'From `deployment.environment.name`, the oldest first.' }
        versions: { type: array, items: { type: string }, description: 'From `service.version`, the oldest first.' }
        history: { $ref: '#/components/schemas/History' }
        impact: { $ref: '#/components/schemas/Impact' }
        examples:
          type: array
          items: { $ref: '#/components/schemas/Example' }
          description: Only from /api/races/{id}. Highest confidence first, or after a regression the newest first.
    Prediction:
      type: object
      description: A race that one request has shown to be possible. It has the fields of a finding, but for `history` and `impact`.
      required:
        [
          id,
          former_ids,
          type,
          severity,
          confidence,
          variable,
          pattern,
          count,
          first_seen,
          last_seen,
          services,
          routes,
          trace_ids,
          explanation,
          suggestion,
          accesses,
          risk,
          reasons,
          prove,
          status,
          note,
          environments,
          versions,
        ]
      properties:
        id:
          type: string
          description: The id that the finding gets if two such requests race.
        former_ids: { type: array, items: { type: string } }
        type: { $ref: '#/components/schemas/RaceType' }
        severity: { enum: [critical, warning] }
        confidence: { const: predicted }
        risk: { enum: [high, low] }
        reasons: { type: array, items: { type: string }, description: What raises or lowers the risk. }
        prove:
          type: [string, 'null']
          description: Always null. Spans do not show enough of a request to repeat it; `explore` records one.
        variable: { type: string }
        pattern: { type: string, description: The variable with its ids masked. }
        count: { const: 1 }
        first_seen: { type: string, format: date-time }
        last_seen: { type: string, format: date-time }
        services: { type: array, items: { type: string } }
        routes: { type: array, items: { type: string } }
        trace_ids: { type: array, items: { $ref: '#/components/schemas/TraceId' } }
        explanation: { type: string }
        suggestion: { type: string }
        accesses:
          type: array
          items: { $ref: '#/components/schemas/Access' }
          description: The schedule that would do the harm. Side A was seen, and side B is a copy of it.
        silenced: { type: string, description: The reason given in the config for accepting it. }
        status: { $ref: '#/components/schemas/Status' }
        note: { type: [string, 'null'], description: The latest note. }
        notes: { $ref: '#/components/schemas/Notes' }
        proofs: { $ref: '#/components/schemas/Proofs' }
        decided_at: { type: [string, 'null'], format: date-time, description: When somebody last set the status. }
        resolved_in: { $ref: '#/components/schemas/ResolvedIn' }
        regression: { $ref: '#/components/schemas/Regression' }
        environments:
          { type: array, items: { type: string }, description: 'From `deployment.environment.name`, the oldest first.' }
        versions: { type: array, items: { type: string }, description: 'From `service.version`, the oldest first.' }
        examples:
          type: array
          items: { $ref: '#/components/schemas/Example' }
          description: Only from /api/predictions/{id}. There is one.
    Notes:
      type: array
      description: Every note so far, the oldest first.
      items:
        type: object
        required: [text, time, status]
        properties:
          text: { type: string }
          time:
            { type: [string, 'null'], format: date-time, description: Null for a note of store format 5 or earlier. }
          status: { enum: [open, resolved, ignored, null], description: The status that was set with it. }
    Proofs:
      type: array
      description: The imported trials that proved a finding, or that did not reproduce a prediction.
      items:
        description: An entry of a JSON report's `proofs`, which docs/prove.md describes, with `imported_at`.
        type: object
        required: [requests, operations, operation_id, outcome, notes, imported_at]
    Status:
      enum: [open, resolved, ignored, regressed]
      description: A resolved finding that happens again becomes regressed. docs/triage.md has the rule.
    StatusCounts:
      type: object
      description: How many of each status match the other filters.
      properties:
        open: { type: integer }
        resolved: { type: integer }
        ignored: { type: integer }
        regressed: { type: integer }
    Change:
      description: Needs a status or a note. What is left out stays as it is.
      properties:
        status: { enum: [open, resolved, ignored] }
        note:
          {
            type: [string, 'null'],
            maxLength: 4000,
            description: Is added to `notes`. Null or an empty text clears `note`.,
          }
        release:
          type: [string, 'null']
          description:
            With `resolved`, the last version that may still have the bug. By default, the latest in which it was
            seen. With null, any occurrence from now on is a regression.
    ResolvedIn:
      type: array
      description: Only a later release than these makes it regress. If empty, any new occurrence does.
      items:
        type: object
        required: [service, version]
        properties: { service: { type: string }, version: { type: string } }
    Regression:
      type: [object, 'null']
      description: The occurrence that made it regress.
      required: [time, version]
      properties:
        time: { type: string, format: date-time }
        version: { type: [string, 'null'] }
        environments:
          type: [array, 'null']
          items: { type: string }
          description: Where it has come back. Null for a regression that store format 4 recorded.
    Displaced:
      type: array
      description: The floods that have displaced records of this list, the largest first. Filters do not apply to it.
      items:
        type: object
        required: [services, routes, count, last_displaced]
        properties:
          services: { type: array, items: { type: string }, description: Empty for a flood across services. }
          routes: { type: array, items: { type: string }, description: Empty for a flood across operations. }
          count: { type: integer }
          last_displaced: { type: string, format: date-time }
    History:
      type: object
      description: The count over time, by the spans' own time. At most 60 periods, without the empty ones.
      required: [step_seconds, counts]
      properties:
        step_seconds: { type: integer, description: The length of a period. It grows from a minute to a day. }
        counts:
          type: array
          items:
            type: object
            required: [time, count]
            properties: { time: { type: string, format: date-time }, count: { type: integer } }
    Impact:
      type: object
      description: Totals over the requests that raced, each counted once.
      required: [users, users_is_minimum, value]
      properties:
        users: { type: integer, description: Distinct users. }
        users_is_minimum: { type: boolean, description: Some users could not be counted. }
        value:
          type: [object, 'null']
          description: The sum of `impact.value_attribute`, over the requests that have it.
          required: [attribute, sum, requests]
          properties: { attribute: { type: string }, sum: { type: number }, requests: { type: integer } }
    Example:
      type: object
      description:
        One pair of requests that raced. A deadlock of which only the aborted transaction is known has one or two
        accesses, all on side A.
      required: [key, variable, confidence, time, trace_ids, explanation, suggestion, accesses]
      properties:
        key: { type: string }
        variable: { type: string }
        confidence: { enum: [confirmed, likely, possible, predicted] }
        time: { type: string, format: date-time }
        trace_ids: { type: array, items: { $ref: '#/components/schemas/TraceId' } }
        explanation: { type: string }
        suggestion: { type: string }
        advised_index:
          type: object
          description: The unique index that the suggestion ends with, if it advises one. It holds names and no values.
          required: [table, columns, nulls, text]
          properties:
            table: { type: string }
            columns: { type: array, items: { type: string } }
            nulls:
              type: array
              items: { type: string }
              description: The index is partial, over the rows in which these columns are NULL.
            text: { type: string, description: The end of the suggestion. }
        is_imported: { type: boolean, description: It comes from a report of explore or prove. }
        is_refused:
          type: boolean
          description:
            Present and true if the database refused the write, so that a request failed and the data is right. The
            finding is then a warning, and all accesses are on side A.
        accesses: { type: array, items: { $ref: '#/components/schemas/Access' } }
    Access:
      type: object
      required:
        [
          side,
          trace_id,
          span_id,
          service,
          instance,
          route,
          time,
          offset_ms,
          duration_ms,
          access,
          variable,
          locks,
          location,
          lost,
        ]
      properties:
        side: { enum: [A, B] }
        trace_id: { $ref: '#/components/schemas/TraceId' }
        span_id: { type: string }
        service: { type: string }
        instance: { type: string }
        route: { type: string }
        time: { type: string, format: date-time }
        offset_ms: { type: number, description: From the example's first access. }
        duration_ms: { type: number }
        access: { enum: [Read, Write, AtomicRead, AtomicWrite, AtomicRMW, Lock] }
        statement: { type: string }
        committed_ms:
          type: number
          description: The offset at which a write in a transaction took effect.
        variable: { type: string }
        old_value: { description: Any JSON value. }
        new_value: { description: Any JSON value. }
        locks:
          type: array
          items:
            type: object
            required: [id, shared, offset_ms, duration_ms]
            properties:
              id: { type: string }
              shared: { type: boolean }
              offset_ms: { type: number }
              duration_ms: { type: number }
        location: { type: [string, 'null'] }
        row:
          enum: [first, second]
          description: Which of two rows a lock is on, where hidden values give both one name.
        source_url: { type: string, description: A link to the location in the source. }
        version: { type: string, description: From `service.version`. }
        repository: { type: string, description: From `vcs.repository.url.full`. }
        revision: { type: string, description: From `vcs.ref.head.revision`. }
        lost: { type: boolean, description: This is the write that was lost. }
    RaceDetail:
      type: object
      description: For a deadlock with one known side, both events are of that side, and may be the same event.
      required:
        [
          race_id,
          severity,
          variable,
          trace1_id,
          trace2_id,
          event1_thread,
          event2_thread,
          event1_location,
          event2_location,
          event1_timestamp,
          event2_timestamp,
          description,
        ]
      properties:
        race_id: { type: string }
        severity: { enum: [CRITICAL, WARNING] }
        variable: { type: string }
        trace1_id: { type: string, format: uuid }
        trace2_id: { type: string, format: uuid }
        event1_thread: { type: string }
        event2_thread: { type: string }
        event1_location: { type: string }
        event2_location: { type: string }
        event1_timestamp: { type: string, format: date-time }
        event2_timestamp: { type: string, format: date-time }
        description: { type: string }
    TraceGroup:
      type: object
      required: [count, errors, p50_ms, p95_ms, p99_ms, summed, sum, error_sum]
      properties:
        value:
          { type: [string, 'null'], description: Null for the traces that lack the attribute. Absent in `overall`. }
        count: { type: integer }
        errors: { type: integer, description: The traces in which some span failed. }
        p50_ms: { type: number, description: Percentiles of the traces' durations. }
        p95_ms: { type: number }
        p99_ms: { type: number }
        summed: { type: integer, description: The traces that had a number to sum. }
        sum: { type: number }
        error_sum: { type: number, description: The part of `sum` that is in traces with an error. }
    ListedTrace:
      type: object
      required:
        [
          trace_id,
          otel_trace_id,
          event_count,
          first_timestamp,
          last_timestamp,
          service_count,
          services,
          name,
          service,
          span_count,
          duration_ms,
          has_error,
          has_race,
        ]
      properties:
        trace_id: { type: string, format: uuid }
        otel_trace_id: { $ref: '#/components/schemas/TraceId' }
        event_count: { type: integer }
        first_timestamp: { type: string, format: date-time }
        last_timestamp: { type: string, format: date-time }
        service_count: { type: integer }
        services: { type: array, items: { type: string } }
        name: { type: string, description: Taken from the root span. }
        service: { type: string, description: Taken from the root span. }
        span_count: { type: integer }
        duration_ms: { type: number }
        has_error: { type: boolean }
        has_race: { type: boolean, description: Includes races that the config accepts. }
        matching_spans: { type: integer, description: How many spans meet a search's conditions on a span. }
        matching_span_id: { type: string, description: The slowest of those. }
    Event:
      type: object
      description: An event in the format of a Raceway server.
      required: [id, trace_id, parent_id, timestamp, kind, metadata, causality_vector, lock_set]
      properties:
        id: { type: string, format: uuid }
        trace_id: { type: string, format: uuid }
        parent_id: { type: [string, 'null'], format: uuid }
        timestamp: { type: string, format: date-time }
        kind:
          type: object
          description: One key, such as StateChange or HttpRequest, that holds the fields of that kind.
          minProperties: 1
          maxProperties: 1
        metadata:
          type: object
          required: [thread_id, process_id, service_name, environment, tags, duration_ns]
          properties:
            thread_id: { type: string }
            process_id: { type: integer }
            service_name: { type: string }
            environment: { type: string }
            tags: { type: object, additionalProperties: { type: string } }
            duration_ns: { type: [integer, 'null'] }
            instance_id: { type: string }
            distributed_span_id: { type: string }
            upstream_span_id: { type: string }
        causality_vector:
          type: array
          items:
            type: array
            prefixItems: [{ type: string }, { type: integer }]
            minItems: 2
            maxItems: 2
        lock_set: { type: array, items: { type: string } }
    TrailEntry:
      type: object
      required:
        [
          event_id,
          timestamp,
          thread_id,
          service_name,
          access_type,
          old_value,
          new_value,
          location,
          has_causal_link_to_previous,
          is_race,
        ]
      properties:
        event_id: { type: string, format: uuid }
        timestamp: { type: string, format: date-time }
        thread_id: { type: string }
        service_name: { type: string }
        access_type: { type: string }
        old_value: { description: Any JSON value. }
        new_value: { description: Any JSON value. }
        location: { type: string }
        has_causal_link_to_previous: { type: boolean }
        is_race: { type: boolean }
    CriticalPath:
      type: object
      required: [trace_id, path_events, total_duration_ms, trace_total_duration_ms, percentage_of_total, path]
      properties:
        trace_id: { type: string, format: uuid }
        path_events: { type: integer }
        total_duration_ms: { type: number }
        trace_total_duration_ms: { type: number }
        percentage_of_total: { type: number }
        path:
          type: array
          items:
            type: object
            required: [id, kind, location, timestamp, duration_ms]
            properties:
              id: { type: string, format: uuid }
              kind: { type: string }
              location: { type: string }
              timestamp: { type: string, format: date-time }
              duration_ms:
                type: number
                description: How long the trace waited for this span itself, excluding its children.
    Anomaly:
      type: object
      description: A span that took more than three times its operation's 90th percentile, and at least 5 ms more. The
        baseline is the hour before the trace was stored, and needs 20 spans.
      required:
        [
          event_id,
          event_kind,
          location,
          timestamp,
          severity,
          actual_duration_ms,
          expected_duration_ms,
          std_dev_from_mean,
          description,
        ]
      properties:
        event_id: { type: string, format: uuid }
        event_kind: { type: string }
        location: { type: string }
        timestamp: { type: string, format: date-time }
        severity: { enum: [Minor, Warning, Critical] }
        actual_duration_ms: { type: number }
        expected_duration_ms: { type: number, description: The operation's median. }
        std_dev_from_mean: { type: number }
        description: { type: string }
    Dependencies:
      type: object
      required: [trace_id, services, dependencies]
      properties:
        trace_id: { type: string, format: uuid }
        services:
          type: array
          items:
            type: object
            required: [name, event_count]
            properties: { name: { type: string }, event_count: { type: integer } }
        dependencies:
          type: array
          items:
            type: object
            required: [from, to, call_count]
            properties: { from: { type: string }, to: { type: string }, call_count: { type: integer } }
    Edge:
      type: object
      required: [from_service, to_service, link_type, call_count]
      properties:
        from_service: { type: string }
        to_service: { type: string }
        link_type: { enum: [HttpCall, GrpcCall, MessageQueue, Custom] }
        call_count: { type: integer }
    Neighbour:
      type: object
      required: [to, total_calls, trace_count]
      properties:
        to: { type: string, description: 'The other service, whether it is the caller or is called.' }
        total_calls: { type: integer }
        trace_count: { type: integer }
    KindTiming:
      type: object
      required: [type, count, avg_duration_ms]
      properties:
        type: { type: string, description: A kind of event. }
        count: { type: integer }
        avg_duration_ms: { type: number }
