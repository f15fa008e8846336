% A policy for Octave or MATLAB. It is KeepRunning of my_policy.py: the largest generators never stop and share the
% net load, and batteries take the fluctuations.
%
%   microgrid-ems run cigre --policy "exec:octave-cli --quiet experiments/my_program.m"

is_octave = exist('OCTAVE_VERSION', 'builtin');
while true
    try
        text = input('', 's');
    catch
        break  % The input was closed, so the run is over.
    end
    if isempty(text)
        break
    end
    message = jsondecode(text);

    if isfield(message, 'site')  % An episode begins.
        site = message.site;
        max_kw = arrayfun(@(generator) generator.max_kw, site.generator);
        [~, largest_first] = sort(max_kw, 'descend');
        on = false(size(max_kw));
        on(largest_first(1:min([site.max_generators_on, numel(max_kw)]))) = true;
        weights = [zeros(numel(max_kw), 1); ones(numel(site.battery), 1)];
        answer = struct();
    else
        obs = message.observation;
        net_kw = obs.demand_forecast_kw(1) - obs.wind_forecast_kw(1) - obs.solar_forecast_kw(1);
        answer = struct();
        answer.generator_on = on;
        answer.generator_kw = net_kw * on .* max_kw / sum(max_kw(on));
        answer.participation_up = weights;
        answer.participation_down = weights;
    end

    fprintf('%s\n', jsonencode(answer));
    if is_octave
        fflush(stdout);
    end
end
